CREATE TABLE users (id serial PRIMARY KEY, name text UNIQUE NOT NULL, password_hash text NOT NULL);
CREATE TABLE sessions (token uuid PRIMARY KEY DEFAULT gen_random_uuid(), user_id int NOT NULL REFERENCES users);
CREATE TABLE notes (id serial PRIMARY KEY, user_id int NOT NULL REFERENCES users, body text NOT NULL);
