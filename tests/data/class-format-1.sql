PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE cohorts (number INTEGER PRIMARY KEY, treatment INTEGER, markets INTEGER);
INSERT INTO "cohorts" VALUES(1,1,1);
CREATE TABLE decisions (number INTEGER PRIMARY KEY, cohort INTEGER, season INTEGER, seat INTEGER, subject INTEGER,
        value REAL, made_by TEXT, seconds REAL, UNIQUE (cohort, season, seat, subject));
INSERT INTO "decisions" VALUES(1,1,1,1,0,60.0,'person',0.01);
INSERT INTO "decisions" VALUES(2,1,1,0,0,40.0,'person',0.03);
INSERT INTO "decisions" VALUES(3,1,2,1,0,65.0,'person',0.01);
CREATE TABLE outcomes (cohort INTEGER, season INTEGER, seat INTEGER, subject INTEGER, role TEXT, market INTEGER,
        ordered REAL, demand REAL, sales REAL, profit REAL, price REAL, cost REAL, salvage REAL,
        PRIMARY KEY (cohort, season, seat, subject));
INSERT INTO "outcomes" VALUES(1,1,0,0,'external 1',0,40.0,74.8328171226992,40.0,360.0,12.0,3.0,0.0);
INSERT INTO "outcomes" VALUES(1,1,1,0,'external 2',0,60.0,5.41716074320742393402e+01,5.41716074320742393402e+01,4.70059289184890872082e+02,12.0,3.0,0.0);
CREATE TABLE settings (name TEXT PRIMARY KEY, value);
INSERT INTO "settings" VALUES('code','sample-code');
INSERT INTO "settings" VALUES('instructor','sample-instructor');
INSERT INTO "settings" VALUES('secret','sample-secret');
INSERT INTO "settings" VALUES('seed',4857456898074844007);
INSERT INTO "settings" VALUES('paused',0);
INSERT INTO "settings" VALUES('released',0);
INSERT INTO "settings" VALUES('time_limit',0);
CREATE TABLE students (number INTEGER PRIMARY KEY, name TEXT, key TEXT UNIQUE,
        cohort INTEGER, seat INTEGER, subject INTEGER, replaced INTEGER, UNIQUE (cohort, seat, subject));
INSERT INTO "students" VALUES(1,'Ann','key-1',1,1,0,0);
INSERT INTO "students" VALUES(2,'Bo','key-2',1,0,0,0);
CREATE TABLE treatments (number INTEGER PRIMARY KEY, name TEXT UNIQUE, scenario TEXT);
INSERT INTO "treatments" VALUES(1,'duopoly','seasons = 3
replications = 1
seed = 5

[market]
price = 12.0
cost = 3.0
demand = { distribution = "uniform", low = 0.0, high = 100.0 }

[[retailers]]
policy = "external"
count = 2
');
COMMIT;
