PRAGMA application_id = 1718448993;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE tokens (
        id INTEGER PRIMARY KEY AUTOINCREMENT, digest TEXT UNIQUE NOT NULL, user TEXT NOT NULL COLLATE NOCASE,
        created REAL NOT NULL, expires REAL  -- A login expires. A program's token lasts until it is revoked.
    );
CREATE TABLE users (name TEXT PRIMARY KEY COLLATE NOCASE, role TEXT NOT NULL, password TEXT);
INSERT INTO "users" VALUES('operator','operator','$argon2id$v=19$m=65536,t=3,p=4$xs+dtvklEzKPdh5OlYMEww$8dRI/JaHBT/ST5DzW/rn7ghViqvQT+aGZk26l+Dcmqc');
DELETE FROM "sqlite_sequence";
COMMIT;
