apiVersion: apps/v1
kind: Deployment
metadata:
  name: uspace-risk-gateway
spec:
  replicas: 2
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: uspace-risk, service: gateway }
  template:
    metadata:
      labels: { app: uspace-risk, service: gateway }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "8000" }
    spec:
      terminationGracePeriodSeconds: 45
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      volumes: [{ name: tmp, emptyDir: {} }]
      containers:
        - name: gateway
          image: uspace-risk
          args: [run, gateway]
          envFrom: [{ configMapRef: { name: uspace-risk } }, { secretRef: { name: uspace-risk } }]
          readinessProbe: { httpGet: { path: /readyz, port: 8000 }, timeoutSeconds: 5 }
          livenessProbe: { httpGet: { path: /healthz, port: 8000 }, timeoutSeconds: 5, failureThreshold: 12 }
          resources: { requests: { cpu: "500m", memory: 1Gi }, limits: { memory: 2Gi } }
          securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: [ALL] } }
          volumeMounts: [{ name: tmp, mountPath: /tmp }]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: uspace-risk-assessor
spec:
  replicas: 2
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: uspace-risk, service: assessor }
  template:
    metadata:
      labels: { app: uspace-risk, service: assessor }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "8000" }
    spec:
      terminationGracePeriodSeconds: 45
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      volumes: [{ name: tmp, emptyDir: {} }]
      containers:
        - name: assessor
          image: uspace-risk
          args: [run, assessor]
          envFrom: [{ configMapRef: { name: uspace-risk } }, { secretRef: { name: uspace-risk } }]
          readinessProbe: { httpGet: { path: /readyz, port: 8000 }, timeoutSeconds: 5 }
          livenessProbe: { httpGet: { path: /healthz, port: 8000 }, timeoutSeconds: 5, failureThreshold: 12 }
          resources: { requests: { cpu: "1", memory: 1Gi }, limits: { memory: 2Gi } }
          securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: [ALL] } }
          volumeMounts: [{ name: tmp, mountPath: /tmp }]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: uspace-risk-ledger
spec:
  replicas: 2
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: uspace-risk, service: ledger }
  template:
    metadata:
      labels: { app: uspace-risk, service: ledger }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "8000" }
    spec:
      terminationGracePeriodSeconds: 45
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      volumes: [{ name: tmp, emptyDir: {} }]
      containers:
        - name: ledger
          image: uspace-risk
          args: [run, ledger]
          envFrom: [{ configMapRef: { name: uspace-risk } }, { secretRef: { name: uspace-risk } }]
          readinessProbe: { httpGet: { path: /readyz, port: 8000 }, timeoutSeconds: 5 }
          livenessProbe: { httpGet: { path: /healthz, port: 8000 }, timeoutSeconds: 5, failureThreshold: 12 }
          resources: { requests: { cpu: "500m", memory: 1Gi }, limits: { memory: 2Gi } }
          securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: [ALL] } }
          volumeMounts: [{ name: tmp, mountPath: /tmp }]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: uspace-risk-monitor
spec:
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: uspace-risk, service: monitor }
  template:
    metadata:
      labels: { app: uspace-risk, service: monitor }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "8000" }
    spec:
      terminationGracePeriodSeconds: 45
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      volumes: [{ name: tmp, emptyDir: {} }]
      containers:
        - name: monitor
          image: uspace-risk
          args: [run, monitor]
          envFrom: [{ configMapRef: { name: uspace-risk } }, { secretRef: { name: uspace-risk } }]
          readinessProbe: { httpGet: { path: /readyz, port: 8000 }, timeoutSeconds: 5 }
          livenessProbe: { httpGet: { path: /healthz, port: 8000 }, timeoutSeconds: 5, failureThreshold: 12 }
          resources: { requests: { cpu: "500m", memory: 1Gi }, limits: { memory: 2Gi } }
          securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: [ALL] } }
          volumeMounts: [{ name: tmp, mountPath: /tmp }]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: uspace-risk-notifier
spec:
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: uspace-risk, service: notifier }
  template:
    metadata:
      labels: { app: uspace-risk, service: notifier }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "8000" }
    spec:
      terminationGracePeriodSeconds: 45
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      volumes: [{ name: tmp, emptyDir: {} }]
      containers:
        - name: notifier
          image: uspace-risk
          args: [run, notifier]
          envFrom: [{ configMapRef: { name: uspace-risk } }, { secretRef: { name: uspace-risk } }]
          readinessProbe: { httpGet: { path: /readyz, port: 8000 }, timeoutSeconds: 5 }
          livenessProbe: { httpGet: { path: /healthz, port: 8000 }, timeoutSeconds: 5, failureThreshold: 12 }
          resources: { requests: { cpu: "100m", memory: 512Mi }, limits: { memory: 2Gi } }
          securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: [ALL] } }
          volumeMounts: [{ name: tmp, mountPath: /tmp }]
---
apiVersion: v1
kind: Service
metadata:
  name: uspace-risk
spec:
  selector: { app: uspace-risk, service: gateway }
  ports: [{ name: http, port: 80, targetPort: 8000 }]
