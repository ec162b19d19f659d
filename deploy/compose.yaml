# Teamgate and its Postgres on one machine:
#
#   export POSTGRES_PASSWORD=$(openssl rand -hex 24) TEAMGATE_DB_PASSWORD=$(openssl rand -hex 24)
#   docker compose -f deploy/compose.yaml up --build --wait
#   docker compose -f deploy/compose.yaml exec teamgate teamgate key create --name first --scope admin
#
# Keep the two passwords, for instance in deploy/.env: the volume outlives the containers.
name: teamgate

services:
  teamgate:
    build: ..
    environment:
      DATABASE_URL: postgres://teamgate:${TEAMGATE_DB_PASSWORD:?set it to letters and digits}@postgres/teamgate
    ports:
      - 127.0.0.1:50051:50051
      - 127.0.0.1:8080:8080
    depends_on:
      postgres:
        condition: service_healthy
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 45s
    restart: unless-stopped

  postgres:
    image: postgres:17
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it to the superuser password}
      TEAMGATE_DB_PASSWORD: ${TEAMGATE_DB_PASSWORD:?set it to letters and digits}
    volumes:
      - data:/var/lib/postgresql/data
      - ./database.sql:/docker-entrypoint-initdb.d/database.sql:ro
    healthcheck:
      # Over TCP, which the image's set-up server does not listen on.
      test: [CMD, pg_isready, --host=127.0.0.1]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  data:
