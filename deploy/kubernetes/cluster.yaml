apiVersion: v1
kind: Service
metadata: {name: kappax-scheduler}
spec:
  selector: {app: kappax-scheduler}
  ports: [{port: 8786}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: kappax-scheduler}
spec:
  selector: {matchLabels: {app: kappax-scheduler}}
  template:
    metadata: {labels: {app: kappax-scheduler}}
    spec:
      containers:
        - name: scheduler
          image: kappax
          command: [dask, scheduler, --protocol=tls, --no-dashboard, "--dashboard-address=127.0.0.1:0"]
          envFrom: [{configMapRef: {name: kappax-dask}}]
          volumeMounts: [{name: tls, mountPath: /tls, readOnly: true}]
      volumes: [{name: tls, secret: {secretName: kappax-tls}}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: kappax-worker}
spec:
  replicas: 8
  selector: {matchLabels: {app: kappax-worker}}
  template:
    metadata: {labels: {app: kappax-worker}}
    spec:
      containers:
        - name: worker
          image: kappax
          # The node may have another kind of processor than the machine that built the image.
          command: [sh, -c, 'kappax engine install --if-needed && exec "$@"', sh]
          args:
            - dask
            - worker
            - tls://kappax-scheduler:8786
            - --nthreads=4
            - --resources=cores=4
            - --local-directory=/scratch
            - --no-nanny
            - --no-dashboard
            - --dashboard-address=127.0.0.1:0
          resources:
            requests: {cpu: "4", memory: 4Gi}
          envFrom: [{configMapRef: {name: kappax-dask}}, {secretRef: {name: kappax-s3}}]
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
            - {name: scratch, mountPath: /scratch}
      volumes:
        - {name: tls, secret: {secretName: kappax-tls}}
        - {name: scratch, emptyDir: {}}
