# Two replicas of Teamgate. Put your own image below, then:
#
#   kubectl create secret generic teamgate --from-literal=DATABASE_URL='postgres://…?sslmode=verify-full'
#   kubectl apply -f deploy/kubernetes.yaml
#   kubectl exec deploy/teamgate -- teamgate key create --name first --scope admin
#
# Any other TEAMGATE_* setting can go in the same secret.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: teamgate
spec:
  replicas: 2
  strategy:
    rollingUpdate:
      maxUnavailable: 0
  selector:
    matchLabels:
      app.kubernetes.io/name: teamgate
  template:
    metadata:
      labels:
        app.kubernetes.io/name: teamgate
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      # The service's own link variables would begin with TEAMGATE_ too.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: teamgate
      containers:
        - name: teamgate
          image: teamgate:0.1.0
          envFrom:
            - secretRef:
                name: teamgate
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: http, containerPort: 8080 }
            - { name: monitoring, containerPort: 9464 }
          # The kubelet's gRPC probe speaks no TLS. With TLS on, probe /readyz on `monitoring`.
          readinessProbe:
            grpc:
              port: 50051
            periodSeconds: 2
            timeoutSeconds: 2
          # A restart cures no outage of Postgres, so liveness does not depend on it.
          livenessProbe:
            httpGet:
              path: /livez
              port: monitoring
            timeoutSeconds: 5
          lifecycle:
            # Keeps answering while the endpoints learn that the pod is leaving.
            preStop:
              sleep:
                seconds: 5
          resources:
            requests: { cpu: 500m, memory: 512Mi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
---
apiVersion: v1
kind: Service
metadata:
  name: teamgate
spec:
  selector:
    app.kubernetes.io/name: teamgate
  ports:
    - { name: grpc, port: 50051, targetPort: grpc, appProtocol: grpc }
    - { name: http, port: 8080, targetPort: http, appProtocol: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: teamgate
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: teamgate
