# The database for development.
services:
  db:
    image: mariadb
    environment:
      MARIADB_ALLOW_EMPTY_ROOT_PASSWORD: 1
      MARIADB_DATABASE: notes
    ports: ['127.0.0.1:3306:3306']
