# Three nodes on a PostgreSQL that you run. Replace the image name with your own, and first make the secret:
#   kubectl create secret generic slotwise --from-literal=store=postgres://... --from-file=tokens.toml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: slotwise
spec:
  replicas: 3
  selector:
    matchLabels: {app: slotwise}
  template:
    metadata:
      labels: {app: slotwise}
    spec:
      # A service named slotwise would otherwise put SLOTWISE_ variables of its own into the environment.
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: slotwise}
      containers:
        - name: slotwise
          image: slotwise:0.1.1
          env:
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
            # These suit IPv4 and IPv6 alike. On a kernel booted without IPv6, write 0.0.0.0 in place of [::].
            - {name: SLOTWISE_ADVERTISE, value: "[$(POD_IP)]:50051"}
            - {name: SLOTWISE_LISTEN, value: "[::]:50051"}
            - {name: SLOTWISE_HTTP, value: "[::]:8080"}
            - {name: SLOTWISE_TOKENS, value: /etc/slotwise/tokens.toml}
            - name: SLOTWISE_STORE
              valueFrom:
                secretKeyRef: {name: slotwise, key: store}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: http, containerPort: 8080}
          volumeMounts:
            - {name: tokens, mountPath: /etc/slotwise, readOnly: true}
          readinessProbe:
            httpGet: {path: /ready, port: http}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /live, port: http}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      volumes:
        - name: tokens
          secret:
            secretName: slotwise
            items: [{key: tokens.toml, path: tokens.toml}]
---
apiVersion: v1
kind: Service
metadata:
  name: slotwise
spec:
  selector: {app: slotwise}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: slotwise
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: slotwise}
