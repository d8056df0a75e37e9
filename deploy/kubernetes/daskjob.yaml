# One run on a Dask cluster that lives only as long as the run. Needs the Dask operator, which gives the job and the
# workers DASK_SCHEDULER_ADDRESS. Put your own image in all four places. Each night, this replaces the last job:
#
#   kubectl replace --force --filename daskjob.yaml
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
      activeDeadlineSeconds: 18000  # for all attempts; the operator deletes the cluster when this pod ends
      securityContext:
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch  # or each start walks through every old run
      initContainers:
        - name: prune  # its failure must not cost the night's run
          image: registry.example.com/tiltwise:0.1.0
          args: [sh, -c, "tiltwise prune /data/runs --older-than 7 || true"]
          envFrom:
            - secretRef:
                name: tiltwise-s3
          resources:
            limits: {cpu: "1", memory: 1Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
      containers:
        - name: job
          image: registry.example.com/tiltwise:0.1.0
          args:
            [retry, 3h, tiltwise, price, /data/book/trades.csv, --market, /data/book/market.toml,
             --out, "/data/runs/{date}", --expect-date, today, --store, "s3://my-bucket/tiltwise/{date}"]
          env:
            - name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT  # the job's pod may start before the scheduler's
              value: 5m
            - name: DASK_DISTRIBUTED__SCHEDULER__NO_WORKERS_TIMEOUT
              value: 15m
          envFrom:
            - secretRef:
                name: tiltwise-s3
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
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
              # Without --memory-limit, Dask would divide the pod's memory among all the cores of its node.
              args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --memory-limit, 2GiB, --no-dashboard]
              envFrom:
                - secretRef:
                    name: tiltwise-s3
              resources:
                requests: {cpu: "1", memory: 2Gi}
                limits: {memory: 2Gi}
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
                limits: {memory: 2Gi}
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: tiltwise
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
            - {name: http-dashboard, protocol: TCP, port: 8787, targetPort: http-dashboard}
