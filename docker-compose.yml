# Written by `dpim compose`, which replaces it: keep changes in docker-compose.override.yml.
#
#   docker-compose up      start the lab, replay its scenario once, and stay up
#   docker-compose down    remove it and its connections, which outlast a restart
#
# Variables: DPIM_PORT and DPIM_WEB_PORT (both on 127.0.0.1), DPIM_WEB_TOKEN,
# DPIM_PYTHON_IMAGE, DPIM_MOSQUITTO_IMAGE, DPIM_IMAGE; with two brokers, DPIM_PORT_2.

x-confined: &confined
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  restart: unless-stopped

x-dpim: &dpim
  <<: *confined
  image: '${DPIM_IMAGE:-dpim:local}'
  pull_policy: never
  user: '65534:65534'
  tmpfs: ['/tmp', '/lab:uid=65534,mode=755']
  depends_on: [broker]

x-node: &node
  <<: *dpim
  healthcheck:
    test: [CMD, test, '-e', '/tmp/ready']
    interval: '10s'
    retries: 2
    start_period: '10m'
  volumes: ['/var/tmp']
  entrypoint:
  - sh
  - '-c'
  - 'umask 077 && cd /lab && printf %s "$$LAB_JSON" > lab.json && exec "$$@"'
  - sh
  - sh
  - '-c'
  - 'trap ''kill $$!; wait; exit'' TERM INT; while :; do "$$@" & wait $$!; status=$$?; [ $$status -gt 128 ] || exit $$status; done'
  - sh
  - python
  - '-P'
  - '-m'
  - dpim_node
  - '--spec=/lab/lab.json'
  - '--broker=mqtt://broker:1883'
  - '--lab=default'
  - '--wait=600'
  - '--ready-file=/tmp/ready'
  - '--state=/var/tmp/5666cdd9'
  - '--forwarders=/tmp/forwarders'
  - '--in-container'
  environment:
    LAB_JSON: |
      {"format":1,"scheme":"dpim-p","information":"dpim","protect":"link","reoptimise":0,"paced":false,"data_plane":true,"params":{},"timers":{"hold_down_s":0.0,"wait_to_restore_s":0.2,"retransmit_s":0.25,"request_timeout_s":5.0,"upkeep_s":0.25,"hello_s":0.0,"refresh_s":0.0,"state_s":0.0},"topology":{"name":"kl15","nodes":["0","1","2","3","4","5","6","7","8","9","10","11","12","13","14"],"links":[
      {"id":"0-1","source":"0","target":"1","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"0-2","source":"0","target":"2","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"0-3","source":"0","target":"3","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"1-2","source":"1","target":"2","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"1-4","source":"1","target":"4","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"1-10","source":"1","target":"10","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"2-3","source":"2","target":"3","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"2-5","source":"2","target":"5","capacity":192.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"2-6","source":"2","target":"6","capacity":192.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"3-7","source":"3","target":"7","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"3-8","source":"3","target":"8","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"4-10","source":"4","target":"10","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"4-11","source":"4","target":"11","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"5-6","source":"5","target":"6","capacity":192.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"5-9","source":"5","target":"9","capacity":192.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"5-10","source":"5","target":"10","capacity":192.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"6-8","source":"6","target":"8","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"6-9","source":"6","target":"9","capacity":192.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"7-8","source":"7","target":"8","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"8-9","source":"8","target":"9","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"8-14","source":"8","target":"14","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"9-10","source":"9","target":"10","capacity":192.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"9-12","source":"9","target":"12","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"10-11","source":"10","target":"11","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"10-12","source":"10","target":"12","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"11-12","source":"11","target":"12","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"12-13","source":"12","target":"13","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]},
      {"id":"13-14","source":"13","target":"14","capacity":48.0,"length_km":null,"delay_ms":0.0,"srlgs":[]}],"coordinates":{"0":[0.0,500.0],"1":[270.0,800.0],"2":[350.0,500.0],"3":[270.0,200.0],"4":[570.0,1000.0],"5":[660.0,630.0],"6":[660.0,370.0],"7":[570.0,0.0],"8":[900.0,170.0],"9":[980.0,500.0],"10":[900.0,810.0],"11":[1240.0,1000.0],"12":[1340.0,660.0],"13":[1600.0,380.0],"14":[1320.0,90.0]}}}

services:
  broker:
    <<: *confined
    image: '${DPIM_MOSQUITTO_IMAGE:-eclipse-mosquitto:2.0}'
    user: '1883:1883'
    tmpfs: ['/tmp', '/lab:uid=1883,mode=755', '/mosquitto/data', '/mosquitto/log']
    ports: ['127.0.0.1:${DPIM_PORT:-1883}:1883']
    command: [mosquitto, '-c', 'mosquitto.conf']
    entrypoint:
    - sh
    - '-c'
    - 'umask 077 && cd /lab && printf %s "$$MOSQUITTO_CONF" > mosquitto.conf && exec "$$@"'
    - sh
    environment:
      MOSQUITTO_CONF: |
        listener 1883
        allow_anonymous true
        log_type error
        log_type warning
        log_type information
        set_tcp_nodelay true
        max_queued_messages 100000
        max_packet_size 1052672
        persistence false

  node-0:
    <<: *node
    build:
      context: '.'
      args:
        PYTHON_IMAGE: '${DPIM_PYTHON_IMAGE:-python:3.11-slim}'
    command: ['--node=0']

  node-1:
    <<: *node
    command: ['--node=1']

  node-2:
    <<: *node
    command: ['--node=2']

  node-3:
    <<: *node
    command: ['--node=3']

  node-4:
    <<: *node
    command: ['--node=4']

  node-5:
    <<: *node
    command: ['--node=5']

  node-6:
    <<: *node
    command: ['--node=6']

  node-7:
    <<: *node
    command: ['--node=7']

  node-8:
    <<: *node
    command: ['--node=8']

  node-9:
    <<: *node
    command: ['--node=9']

  node-10:
    <<: *node
    command: ['--node=10']

  node-11:
    <<: *node
    command: ['--node=11']

  node-12:
    <<: *node
    command: ['--node=12']

  node-13:
    <<: *node
    command: ['--node=13']

  node-14:
    <<: *node
    command: ['--node=14']

  replay:
    <<: *dpim
    restart: 'no'
    command: [dpim, run, paper-dynamic, '--attach', '--broker=mqtt://broker:1883', '--lab=default']
    depends_on:
      node-0:
        condition: service_healthy
      node-1:
        condition: service_healthy
      node-2:
        condition: service_healthy
      node-3:
        condition: service_healthy
      node-4:
        condition: service_healthy
      node-5:
        condition: service_healthy
      node-6:
        condition: service_healthy
      node-7:
        condition: service_healthy
      node-8:
        condition: service_healthy
      node-9:
        condition: service_healthy
      node-10:
        condition: service_healthy
      node-11:
        condition: service_healthy
      node-12:
        condition: service_healthy
      node-13:
        condition: service_healthy
      node-14:
        condition: service_healthy
    environment:
      DPIM_BROKER: 'mqtt://broker:1883'
    entrypoint:
    - sh
    - '-c'
    - 'if [ -e "$$0" ]; then echo "The replay has run before; docker-compose down starts afresh."; else echo 1 > "$$0"; "$$@"; echo $$? > "$$0"; fi; exit $$(cat "$$0")'
    - '/var/tmp/replay-b5a35fe251cd'
    volumes: ['/var/tmp']

  web:
    <<: *dpim
    command:
    - dpim
    - web
    - '--broker=mqtt://broker:1883'
    - '--lab=default'
    - '--host=0.0.0.0'
    - '--port=${DPIM_WEB_PORT:-8080}'
    environment:
      DPIM_WEB_TOKEN: '${DPIM_WEB_TOKEN:-}'
    ports: ['127.0.0.1:${DPIM_WEB_PORT:-8080}:${DPIM_WEB_PORT:-8080}']
