# Dask on Kubernetes, with an object store as the only shared storage. THIS FILE HAS NOT BEEN RUN ON KUBERNETES.
#
# Build and push the image of cluster/Dockerfile, put its name in place of episweep:latest, and then:
#
#     kubectl create secret generic sweep-s3 --from-env-file=s3.env    # the AWS_* settings, one a line
#     kubectl apply -f cluster/kubernetes.yaml
#     kubectl port-forward service/sweep-scheduler 8786 &
#     sweep run seirs-saturated --scheduler tcp://127.0.0.1:8786 -o s3://BUCKET/out.zarr
#     kubectl delete -f cluster/kubernetes.yaml
#
# Your own machine needs the same AWS_* settings, and the same versions of episweep, Dask and Python.
apiVersion: apps/v1
kind: Deployment
metadata: { name: sweep-scheduler }
spec:
  replicas: 1
  selector:
    matchLabels: { app: sweep, role: scheduler }
  template:
    metadata:
      labels: { app: sweep, role: scheduler }
    spec:
      containers:
        - name: scheduler
          image: episweep:latest
          command: [dask, scheduler, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
          resources:
            requests: { cpu: "1", memory: 1Gi }
---
apiVersion: v1
kind: Service
metadata: { name: sweep-scheduler }
spec:
  selector: { app: sweep, role: scheduler }
  ports: [{ port: 8786 }]
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: sweep-workers }
spec:
  replicas: 8
  selector:
    matchLabels: { app: sweep, role: worker }
  template:
    metadata:
      labels: { app: sweep, role: worker }
    spec:
      containers:
        - name: worker
          image: episweep:latest
          command: [dask, worker, "tcp://sweep-scheduler:8786", --nthreads, "2", --no-dashboard,
                    --dashboard-address, "127.0.0.1:0"]
          envFrom: [{ secretRef: { name: sweep-s3 } }]
          resources:
            requests: { cpu: "2", memory: 2Gi }
            limits: { memory: 2Gi }
---
# An open Dask port is a shell, so only these pods may reach each other. The cluster's network must enforce policies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: sweep }
spec:
  podSelector:
    matchLabels: { app: sweep }
  ingress:
    - from:
        - podSelector:
            matchLabels: { app: sweep }
