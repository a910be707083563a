PRAGMA application_id = 1129470287;
PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE events (
    id INTEGER PRIMARY KEY, t_s REAL NOT NULL, utc TEXT NOT NULL, level TEXT NOT NULL,
    text TEXT NOT NULL
);
INSERT INTO "events" VALUES(1,0.0,'2026-12-24T12:14:17+00:00','info','Monitoring the Lake Shore 336 at TCPIP0::127.0.0.1::5025::SOCKET.');
INSERT INTO "events" VALUES(2,50.0,'2026-12-24T12:14:17+00:00','info','The monitor was stopped.');
CREATE TABLE exclusions (
    id INTEGER PRIMARY KEY, point INTEGER NOT NULL, excluded INTEGER NOT NULL,
    reason TEXT NOT NULL, utc TEXT NOT NULL
);
CREATE TABLE meta (key TEXT PRIMARY KEY, json TEXT NOT NULL);
INSERT INTO "meta" VALUES('monitor','{"title": "Lake Shore 336", "model": "lakeshore336", "address": "TCPIP0::127.0.0.1::5025::SOCKET", "start_unix_s": 1798114456.8916252, "inputs": [{"channel": "A", "name": "A", "kind": "diode", "curve": "2: SI-DIODE CRYOSIM"}, {"channel": "B", "name": "B", "kind": "diode", "curve": "2: SI-DIODE CRYOSIM"}, {"channel": "C", "name": "C", "kind": "resistor", "curve": ""}, {"channel": "D", "name": "D", "kind": "resistor", "curve": ""}], "reference": "B", "base_K": 4.2}');
INSERT INTO "meta" VALUES('profile','{"text": "format = 1\ntitle = \"Monitor''s log: Lake Shore 336\"\nnotes = \"Logged with queries only. The excitations were the instrument''s own.\"\n\n[instruments.instrument]\nmodel = \"lakeshore336\"\naddress = \"TCPIP0::127.0.0.1::5025::SOCKET\"\n\n[reference]\ninstrument = \"instrument\"\nchannel = \"B\"\nname = \"Input B, curve 2: SI-DIODE CRYOSIM\"\n\n[[sensors]]\nname = \"A\"\nkind = \"diode\"\ninstrument = \"instrument\"\nchannel = \"A\"\nmax_current = \"1 mA\"\n\n[[sensors]]\nname = \"C\"\nkind = \"resistor\"\ninstrument = \"instrument\"\nchannel = \"C\"\nmax_current = \"1 mA\"\n\n[[sensors]]\nname = \"D\"\nkind = \"resistor\"\ninstrument = \"instrument\"\nchannel = \"D\"\nmax_current = \"1 mA\"\n\n[cooldown]\n", "source": "monitor", "folder": "."}');
INSERT INTO "meta" VALUES('cryocal','"0.1.0"');
INSERT INTO "meta" VALUES('started_utc','"2026-12-24T12:14:16+00:00"');
INSERT INTO "meta" VALUES('embedded','false');
INSERT INTO "meta" VALUES('speed','1000.0');
INSERT INTO "meta" VALUES('simulated','true');
INSERT INTO "meta" VALUES('instruments','{"instrument": {"model": "lakeshore336", "address": "TCPIP0::127.0.0.1::5025::SOCKET", "identity": "LSCI,MODEL336,CRYOSIM1/#######,2.7", "settings": {"Input A": "2: SI-DIODE CRYOSIM", "Input B": "2: SI-DIODE CRYOSIM", "Input C": "no curve", "Input D": "no curve"}}}');
INSERT INTO "meta" VALUES('finished','true');
INSERT INTO "meta" VALUES('ending','{"state": "complete", "message": "The monitor was stopped."}');
INSERT INTO "meta" VALUES('status','{"state": "complete", "activity": "The monitor was stopped.", "t_s": 50.0, "updated_unix_s": 1798114457.1654556, "T_K": 199.43, "setpoint_K": null, "band_K": null, "heater_percent": null, "points_done": 3, "points_total": null, "remaining_s": null, "safe": true, "host": "lab-pc", "pid": 19493, "process_start_s": 7518.9800000190735, "control_K": null, "heater_range": 0, "readings": {}, "faults": {}}');
CREATE TABLE points (
    id INTEGER PRIMARY KEY, step INTEGER, sensor TEXT NOT NULL, slot INTEGER NOT NULL,
    t_s REAL NOT NULL, utc TEXT NOT NULL, setpoint_K REAL, T_K REAL, u_T_K REAL,
    T_before_K REAL, T_before_sd_K REAL, T_after_K REAL, T_after_sd_K REAL,
    nominal_A REAL, I_A REAL, quantity TEXT NOT NULL, reading REAL, reading_sd REAL,
    u_reading REAL, n_readings INTEGER NOT NULL, flags TEXT NOT NULL, usable INTEGER NOT NULL,
    UNIQUE (step, sensor, slot)
);
INSERT INTO "points" VALUES(1,NULL,'A',0,2.51024999999999955937e+01,'2026-12-24T12:14:41+00:00',NULL,1.99730713935221444897e+02,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'V_volt',7.83973981603437786169e-01,NULL,NULL,4,'',1);
INSERT INTO "points" VALUES(2,NULL,'C',0,1.56087499999999952389e+01,'2026-12-24T12:14:32+00:00',NULL,1.99866249807873515463e+02,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'R_ohm',6.19634995864735529371e+01,NULL,NULL,4,'',1);
INSERT INTO "points" VALUES(3,NULL,'D',0,1.58687499999999932494e+01,'2026-12-24T12:14:32+00:00',NULL,1.99862540596783901493e+02,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'R_ohm',6.2858999570494589193e+01,NULL,NULL,4,'',1);
CREATE TABLE readings (
    id INTEGER PRIMARY KEY, point INTEGER, t_s REAL NOT NULL, channel TEXT NOT NULL, I_A REAL,
    value REAL, unit TEXT NOT NULL, flags TEXT NOT NULL
);
INSERT INTO "readings" VALUES(1,NULL,1.29999999999999893418e-01,'A',NULL,0.7816,'V','');
INSERT INTO "readings" VALUES(2,NULL,1.29999999999999893418e-01,'A',NULL,199.98,'K','');
INSERT INTO "readings" VALUES(3,NULL,3.89999999999999680255e-01,'B',NULL,0.7815,'V','');
INSERT INTO "readings" VALUES(4,NULL,3.89999999999999680255e-01,'B',NULL,200.0,'K','');
INSERT INTO "readings" VALUES(5,NULL,6.49999999999999467092e-01,'C',NULL,61.957,'Ω','');
INSERT INTO "readings" VALUES(6,NULL,9.0999999999999925393e-01,'D',NULL,62.853,'Ω','');
INSERT INTO "readings" VALUES(7,NULL,10.1025,'A',NULL,0.7823,'V','');
INSERT INTO "readings" VALUES(8,NULL,10.1025,'A',NULL,199.65,'K','');
INSERT INTO "readings" VALUES(9,NULL,1.03349999999999972997e+01,'B',NULL,0.7816,'V','');
INSERT INTO "readings" VALUES(10,NULL,1.03349999999999972997e+01,'B',NULL,199.96,'K','');
INSERT INTO "readings" VALUES(11,NULL,1.05949999999999953102e+01,'C',NULL,61.958,'Ω','');
INSERT INTO "readings" VALUES(12,NULL,1.08549999999999933207e+01,'D',NULL,62.853,'Ω','');
INSERT INTO "readings" VALUES(13,NULL,2.01025000000000026996e+01,'A',NULL,0.7834,'V','');
INSERT INTO "readings" VALUES(14,NULL,2.01025000000000026996e+01,'A',NULL,199.15,'K','');
INSERT INTO "readings" VALUES(15,NULL,2.03350000000000079585e+01,'B',NULL,0.7819,'V','');
INSERT INTO "readings" VALUES(16,NULL,2.03350000000000079585e+01,'B',NULL,199.85,'K','');
INSERT INTO "readings" VALUES(17,NULL,2.05950000000000130748e+01,'C',NULL,61.964,'Ω','');
INSERT INTO "readings" VALUES(18,NULL,2.0855000000000018189e+01,'D',NULL,62.859,'Ω','');
INSERT INTO "readings" VALUES(19,NULL,3.01024999999999920419e+01,'A',NULL,0.7845,'V','');
INSERT INTO "readings" VALUES(20,NULL,3.01024999999999920419e+01,'A',NULL,198.61,'K','');
INSERT INTO "readings" VALUES(21,NULL,3.0334999999999983089e+01,'B',NULL,0.7822,'V','');
INSERT INTO "readings" VALUES(22,NULL,3.0334999999999983089e+01,'B',NULL,199.67,'K','');
INSERT INTO "readings" VALUES(23,NULL,3.05949999999999739937e+01,'C',NULL,61.975,'Ω','');
INSERT INTO "readings" VALUES(24,NULL,3.08549999999999648983e+01,'D',NULL,62.871,'Ω','');
INSERT INTO "readings" VALUES(25,NULL,4.01024999999999920419e+01,'A',NULL,0.7857,'V','');
INSERT INTO "readings" VALUES(26,NULL,4.01024999999999920419e+01,'A',NULL,198.06,'K','');
INSERT INTO "readings" VALUES(27,NULL,4.03349999999999866409e+01,'B',NULL,0.7828,'V','');
INSERT INTO "readings" VALUES(28,NULL,4.03349999999999866409e+01,'B',NULL,199.43,'K','');
INSERT INTO "readings" VALUES(29,NULL,4.05949999999999775477e+01,'C',NULL,61.993,'Ω','');
INSERT INTO "readings" VALUES(30,NULL,4.08549999999999684501e+01,'D',NULL,62.889,'Ω','');
CREATE TABLE samples (
    id INTEGER PRIMARY KEY, t_s REAL NOT NULL, T_K REAL, control_K REAL, setpoint_K REAL,
    heater_percent REAL
);
INSERT INTO "samples" VALUES(1,3.89999999999999680255e-01,200.0,NULL,NULL,NULL);
INSERT INTO "samples" VALUES(2,1.03349999999999972997e+01,199.96,NULL,NULL,NULL);
INSERT INTO "samples" VALUES(3,2.03350000000000079585e+01,199.85,NULL,NULL,NULL);
INSERT INTO "samples" VALUES(4,3.0334999999999983089e+01,199.67,NULL,NULL,NULL);
INSERT INTO "samples" VALUES(5,4.03349999999999866409e+01,199.43,NULL,NULL,NULL);
CREATE TABLE steps (
    id INTEGER PRIMARY KEY, position REAL NOT NULL, setpoint_K REAL NOT NULL, state TEXT NOT NULL
);
COMMIT;
