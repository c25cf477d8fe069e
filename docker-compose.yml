# The demo on PostgreSQL: `docker compose up --build`, then open http://localhost:3000.
services:
  demo:
    build: .
    init: true
    environment:
      DATABASE_URL: postgres://demo:demo@db:5432/demo
      RELAY_PORT: '3002'
    ports:
      - '127.0.0.1:3000:3000'
      # The local IndieAuth server, through the demo's relay.
      - '127.0.0.1:3001:3002'
    depends_on:
      db:
        condition: service_healthy

  db:
    image: postgres:17
    environment:
      POSTGRES_USER: demo
      POSTGRES_PASSWORD: demo
      POSTGRES_DB: demo
    volumes:
      - db:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which the server does not listen on until its first set-up is done.
      test: ['CMD', 'pg_isready', '-h', '127.0.0.1', '-U', 'demo']
      interval: 2s
      retries: 30

volumes:
  db:
