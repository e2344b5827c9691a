apiVersion: v1
kind: ConfigMap
metadata:
  name: uspace-risk
data:
  USPACE_RISK_HOST: 0.0.0.0
  USPACE_RISK_KAFKA_SERVERS: kafka:9092
  USPACE_RISK_KAFKA_REPLICATION: "3"
  USPACE_RISK_ASSESSOR_PROCESSES: "2"
