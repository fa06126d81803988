# Slotwise as a sidecar (Kubernetes 1.29 or later). Only the pod's containers can reach the socket, so there are no
# tokens. Replace both image names with your own.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: slotwise-data
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 2Gi}
---
apiVersion: v1
kind: Pod
metadata:
  name: planner
spec:
  securityContext: {runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532, fsGroup: 65532}
  initContainers:
    - name: slotwise
      image: slotwise:0.1.1
      # Makes it a sidecar, which starts before the application and stops after it.
      restartPolicy: Always
      env:
        - {name: SLOTWISE_LISTEN, value: "unix:/run/slotwise/grpc.sock"}
        - {name: SLOTWISE_DATA, value: /data/slotwise}
      # Half of this is the default for --max-memory-bytes. The volume should be twice that default.
      resources:
        limits: {memory: 2Gi}
      volumeMounts:
        - {name: socket, mountPath: /run/slotwise}
        - {name: data, mountPath: /data}
      startupProbe:
        exec: {command: [slotwise, health]}
        periodSeconds: 1
        timeoutSeconds: 3
        failureThreshold: 120
      readinessProbe:
        exec: {command: [slotwise, health]}
        timeoutSeconds: 3
      # On the embedded store, health fails only once the store has, and then a restart is the cure.
      livenessProbe:
        exec: {command: [slotwise, health]}
        timeoutSeconds: 3
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: {drop: [ALL]}
  containers:
    - name: application
      image: your-application
      env:
        - {name: SLOTWISE_SERVER, value: "unix:/run/slotwise/grpc.sock"}
      volumeMounts:
        - {name: socket, mountPath: /run/slotwise}
  volumes:
    - name: socket
      emptyDir: {}
    - name: data
      persistentVolumeClaim: {claimName: slotwise-data}
