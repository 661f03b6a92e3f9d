apiVersion: batch/v1
kind: Job
metadata: {name: kappax-driver}
spec:
  backoffLimit: 5  # running it again is always the remedy
  template:
    spec:
      restartPolicy: Never
      securityContext: {fsGroup: 1000}
      containers:
        - name: driver
          image: kappax
          command:
            - kappax
            - run
            - /study/campaign.toml
            - --out=/study/results
            - --cluster=tls://kappax-scheduler:8786
            - --set=cluster.relay=s3://my-bucket/kappax
          envFrom: [{configMapRef: {name: kappax-dask}}, {secretRef: {name: kappax-s3}}]
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
            - {name: study, mountPath: /study}
      volumes:
        - {name: tls, secret: {secretName: kappax-tls}}
        - {name: study, persistentVolumeClaim: {claimName: kappax-study}}
