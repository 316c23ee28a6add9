x-database: &database
  DATABASE_URL: postgres://postgres:shop@db/postgres

services:
  db:
    image: postgres:18.6-alpine
    environment:
      POSTGRES_PASSWORD: shop
    healthcheck:
      test: pg_isready -h 127.0.0.1
      interval: 1s
      retries: 30

  migrate:
    image: postgres:18.6-alpine
    depends_on:
      db: { condition: service_healthy }
    environment: *database
    volumes:
      - ./migrations:/migrations:ro
    command: sh -c 'cat /migrations/*.sql | psql -v ON_ERROR_STOP=1 "$$DATABASE_URL"'

  app:
    build: app
    depends_on:
      migrate: { condition: service_completed_successfully }
    environment: *database
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:3000/orders')"]
      interval: 1s
      retries: 30

  front:
    image: nginx:1.30.4-alpine
    depends_on:
      app: { condition: service_healthy }
    ports: ['80']
    volumes:
      - ./nginx.conf:/etc/nginx/conf.d/default.conf:ro
