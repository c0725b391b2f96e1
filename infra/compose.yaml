# A whole cluster on one machine. There are no default secrets: set RAY_AUTH_TOKEN,
# POSTGRES_PASSWORD, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY first. See docs/clusters.md.
name: paleosweep

x-image: &image
  image: paleosweep:0.1.0
  pull_policy: never
  init: true
  restart: unless-stopped

x-s3-keys: &s3-keys
  AWS_ACCESS_KEY_ID: ${AWS_ACCESS_KEY_ID:?choose an access key}
  AWS_SECRET_ACCESS_KEY: ${AWS_SECRET_ACCESS_KEY:?choose a secret key}

x-ray-environment: &ray-environment
  <<: *s3-keys
  AWS_ENDPOINT_URL: http://s3:8333
  AWS_DEFAULT_REGION: us-east-1
  MLFLOW_TRACKING_URI: http://mlflow:5000
  RAY_AUTH_MODE: token
  RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?choose a token}

services:
  ray-head:
    <<: *image
    command: ray start --block --head --port=6379 --num-cpus=0 --dashboard-host=0.0.0.0
    environment: *ray-environment
    ports: ["127.0.0.1:8265:8265"]
    shm_size: 1gb
    depends_on: [mlflow, s3]
    healthcheck:
      test: [CMD, ray, health-check, --address=127.0.0.1:6379]
      interval: 10s
      retries: 12

  ray-worker:
    <<: *image
    command: ray start --block --address=ray-head:6379 --num-cpus=${WORKER_CPUS:-2}
    environment: *ray-environment
    shm_size: 1gb
    deploy: {replicas: 2}
    depends_on:
      ray-head: {condition: service_healthy}

  mlflow:
    <<: *image
    # Builds of one tag at once collide, so only this service, which starts first, builds it.
    build: {context: .., dockerfile: infra/Dockerfile}
    command: >-
      mlflow server --host 0.0.0.0 --port 5000 --workers 1
      --backend-store-uri postgresql+psycopg2://mlflow@postgres/mlflow
      --allowed-hosts mlflow:5000,127.0.0.1:5000,localhost:5000
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password}
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    ports: ["127.0.0.1:5000:5000"]
    volumes: ["figures:/home/sweeper/mlartifacts"]
    depends_on:
      postgres: {condition: service_healthy}

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: mlflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=mlflow]
      interval: 5s
      retries: 12

  s3:
    image: chrislusf/seaweedfs:4.48
    restart: unless-stopped
    environment:
      <<: *s3-keys
      S3_BUCKET: sweeps
    ports: ["127.0.0.1:8333:8333"]
    volumes: ["s3:/data"]

volumes:
  figures: {}
  postgres: {}
  s3: {}
