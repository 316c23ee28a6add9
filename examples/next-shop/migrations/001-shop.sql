CREATE TABLE users (id serial PRIMARY KEY, email text UNIQUE NOT NULL);
CREATE TABLE invitations (token uuid PRIMARY KEY DEFAULT gen_random_uuid(), email text NOT NULL);
CREATE TABLE sessions (token uuid PRIMARY KEY DEFAULT gen_random_uuid(), user_id int NOT NULL REFERENCES users);
CREATE TABLE products (name text PRIMARY KEY, cents int NOT NULL, stock int NOT NULL CHECK (stock >= 0));
CREATE TABLE orders (
  id serial PRIMARY KEY,
  user_id int NOT NULL REFERENCES users,
  product text NOT NULL REFERENCES products,
  has_receipt boolean NOT NULL DEFAULT false
);

INSERT INTO products VALUES ('Coffee', 900, 3), ('Tea', 400, 3);
