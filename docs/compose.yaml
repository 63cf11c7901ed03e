# Three replicas, on ports 8081 to 8083, over a three-node NATS cluster.
name: feecast

x-replica: &replica
  build: ..
  restart: unless-stopped
  depends_on: [nats1, nats2, nats3]
  environment:
    FEECAST_STORAGE__DIR: ""
    FEECAST_STORAGE__NATS_URL: nats://nats1:4222,nats://nats2:4222,nats://nats3:4222
    FEECAST_SERVER__INGEST_TOKEN: ${FEECAST_TOKEN:?choose a token}

x-nats: &nats
  image: nats:2
  restart: unless-stopped

services:
  feecast1: { <<: *replica, ports: ["8081:8080"] }
  feecast2: { <<: *replica, ports: ["8082:8080"] }
  feecast3: { <<: *replica, ports: ["8083:8080"] }
  nats1:
    <<: *nats
    command: -c /etc/nats/sync.conf -js -sd /data -n nats1 --cluster_name feecast --cluster nats://0.0.0.0:6222 --routes nats://nats2:6222,nats://nats3:6222
    volumes: ["nats1:/data", "./nats.conf:/etc/nats/sync.conf:ro"]
  nats2:
    <<: *nats
    command: -c /etc/nats/sync.conf -js -sd /data -n nats2 --cluster_name feecast --cluster nats://0.0.0.0:6222 --routes nats://nats1:6222,nats://nats3:6222
    volumes: ["nats2:/data", "./nats.conf:/etc/nats/sync.conf:ro"]
  nats3:
    <<: *nats
    command: -c /etc/nats/sync.conf -js -sd /data -n nats3 --cluster_name feecast --cluster nats://0.0.0.0:6222 --routes nats://nats1:6222,nats://nats2:6222
    volumes: ["nats3:/data", "./nats.conf:/etc/nats/sync.conf:ro"]

volumes:
  nats1:
  nats2:
  nats3:
