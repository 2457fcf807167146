# `docker compose up --build` sends the sample clip from one container to another, and leaves
# call.mp4 and call.pcapng in the volume. `docker compose up relay` runs a relay on port 8766.

x-facewire: &facewire
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  receiver:
    <<: *facewire
    command: >-
      receive --listen 0.0.0.0:8765 --code ${FACEWIRE_CODE:-only-inside-compose} --headless --once
      --out call.mp4 --record call.pcapng
    volumes: ["calls:/data"]
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 8765), 2)"]
      interval: 2s
      start_period: 2m # the first start compiles the kernels

  sender:
    <<: *facewire
    command: send sample ws://receiver:8765 --code ${FACEWIRE_CODE:-only-inside-compose}
    depends_on:
      receiver:
        condition: service_healthy

  relay:
    <<: *facewire
    profiles: [relay]
    command: relay --listen 0.0.0.0:8766
    ports: ["8766:8766"]
    read_only: true
    restart: unless-stopped

volumes:
  calls:
