# One run on a Dask cluster that lives only as long as the run. Needs the Dask operator, which gives the job and the
# workers DASK_SCHEDULER_ADDRESS. Put your own image in all three places.
#
# The volume claim `tiltwise-data` holds book/ and runs/, and only the job mounts it. The samples go to S3, with the
# AWS_* variables of the secret `tiltwise-s3`. The scheduler trusts whatever reaches it: restrict the namespace.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: tiltwise
spec:
  job:
    spec:
      restartPolicy: Never
      securityContext:
        fsGroup: 1000
      containers:
        - name: job
          image: registry.example.com/tiltwise:0.1.0
          args:
            [tiltwise, price, /data/book/trades.csv, --market, /data/book/market.toml, --out, "/data/runs/{date}",
             --store, "s3://my-bucket/tiltwise/{date}"]
          env:
            - name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT  # the job's pod may start before the scheduler's
              value: 5m
            - name: DASK_DISTRIBUTED__SCHEDULER__NO_WORKERS_TIMEOUT
              value: 15m
          envFrom:
            - secretRef:
                name: tiltwise-s3
          resources:
            requests: {cpu: "1", memory: 2Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
      volumes:
        - name: data
          persistentVolumeClaim:
            claimName: tiltwise-data
  cluster:
    spec:
      worker:
        replicas: 8
        spec:
          containers:
            - name: worker
              image: registry.example.com/tiltwise:0.1.0
              args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --no-dashboard]
              envFrom:
                - secretRef:
                    name: tiltwise-s3
              resources:
                requests: {cpu: "1", memory: 2Gi}
      scheduler:
        spec:
          containers:
            - name: scheduler
              image: registry.example.com/tiltwise:0.1.0
              args: [dask, scheduler, --port, "8786", --dashboard-address, ":8787"]
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
                - {name: http-dashboard, containerPort: 8787, protocol: TCP}
              readinessProbe:
                httpGet: {port: http-dashboard, path: /health}
                periodSeconds: 2
              resources:
                requests: {cpu: "1", memory: 2Gi}
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: tiltwise
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
            - {name: http-dashboard, protocol: TCP, port: 8787, targetPort: http-dashboard}
