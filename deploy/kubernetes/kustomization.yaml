# Kafka, PostgreSQL and Redis are not part of this. docs/operations.md has the secret that names them.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [settings.yaml, services.yaml]
images:
  - { name: uspace-risk, newTag: 0.4.0 } # add newName for the place that you push the image to
