# A revaluation every weekday evening, in one pod: the embedded cluster starts a worker for each CPU of the limit.
# To use a standing Dask cluster instead, set DASK_SCHEDULER_ADDRESS and give --store a place that its workers share.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: tiltwise
spec:
  schedule: "30 18 * * 1-5"
  timeZone: Etc/UTC  # `today` is the container's date, which is UTC too
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 14400  # a missed evening is made up while it is still that day
  jobTemplate:
    spec:
      activeDeadlineSeconds: 18000  # for all attempts; under `Forbid`, a job that hung would block every later night
      ttlSecondsAfterFinished: 604800
      backoffLimit: 3  # each retry resumes the run
      podFailurePolicy:
        rules:
          - action: Ignore  # a drained or pre-empted node uses up no retry
            onPodConditions: [{type: DisruptionTarget, status: "True"}]
          - action: FailJob  # unusable inputs and failed trades would only come out the same again
            onExitCodes: {containerName: price, operator: In, values: [2, 3]}
      template:
        spec:
          restartPolicy: Never
          securityContext:
            runAsNonRoot: true
            fsGroup: 1000
            fsGroupChangePolicy: OnRootMismatch  # or each start walks through every old run
          initContainers:
            - name: prune  # its failure must not cost the night's run
              image: registry.example.com/tiltwise:0.1.0
              args: [sh, -c, "tiltwise prune /data/runs --older-than 7 || true"]
              resources:
                limits: {cpu: "1", memory: 1Gi}
              volumeMounts:
                - {name: data, mountPath: /data}
          containers:
            - name: price
              image: registry.example.com/tiltwise:0.1.0
              args:
                [tiltwise, price, /data/book/trades.csv, --market, /data/book/market.toml, --out, "/data/runs/{date}",
                 --expect-date, today]
              resources:
                limits: {cpu: "8", memory: 12Gi}  # 4 for the driver and scheduler, and 1 for each worker
              volumeMounts:
                - {name: data, mountPath: /data}
          volumes:
            - name: data
              persistentVolumeClaim:
                claimName: tiltwise-data
