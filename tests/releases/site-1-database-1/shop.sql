BEGIN TRANSACTION;
CREATE TABLE kept (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "kept" VALUES('retention_time_s','1780344000.0');
INSERT INTO "kept" VALUES('snapshot','{"time_s":1780347600.0,"state":{"devices":{"grid":{"peak_kw":0.0,"month":-1.0,"connected":1.0},"shop":{}},"notes":{"pricing":{"offers":[{"edges_s":[1780344000.0,1780347600.0,1780351200.0,1780354800.0,1780358400.0],"issued_s":1780344000.0,"shadow":false,"terms":{"shop":{"electricity":{"price":[0.3,0.3,0.3,0.3],"expected_kw":[17.0,17.0,17.0,17.0],"least_share":[0.0,0.0,0.0,0.0],"committed_kw":[null,null,null,17.0],"intraday_price":[null,null,null,null],"now_kw":[null,null,null,null]}}}}],"schedules":[{"edges_s":[1780344000.0,1780347600.0,1780351200.0,1780354800.0,1780358400.0],"decisions":{},"levels_kwh":{},"troubles":[]}],"end_states":{"grid":{},"shop":{}},"heard_s":1780347600.0}},"setpoints":{},"planned_until_s":1780358400.0,"suspended":{}},"retained":{"prices/shop":"{\"issued\":\"2026-06-01T21:00:00Z\",\"currency\":\"EUR\",\"prices\":{\"electricity\":[{\"from\":\"2026-06-01T21:00:00Z\",\"until\":\"2026-06-01T22:00:00Z\",\"price\":0.3},{\"from\":\"2026-06-01T22:00:00Z\",\"until\":\"2026-06-01T23:00:00Z\",\"price\":0.3},{\"from\":\"2026-06-01T23:00:00Z\",\"until\":\"2026-06-02T00:00:00Z\",\"price\":0.3,\"committed_kw\":17.0}]}}"}}');
CREATE TABLE records (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        measurement TEXT NOT NULL,
        tags TEXT NOT NULL,
        time_s REAL NOT NULL,
        issued_s REAL NOT NULL,
        fields TEXT NOT NULL,
        UNIQUE (measurement, tags, time_s, issued_s)
    );
INSERT INTO "records" VALUES(1,'telemetry','{"device":"grid"}',1780344000.0,0.0,'{"power_kw":10.0}');
INSERT INTO "records" VALUES(2,'telemetry','{"device":"shop"}',1780344000.0,0.0,'{"power_kw":20.0}');
INSERT INTO "records" VALUES(3,'message','{"topic":"prices/shop"}',1780344000.0,3893726598.0,'{"json":"{\"issued\":\"2026-06-01T20:00:00Z\",\"currency\":\"EUR\",\"prices\":{\"electricity\":[{\"from\":\"2026-06-01T20:00:00Z\",\"until\":\"2026-06-01T21:00:00Z\",\"price\":0.3},{\"from\":\"2026-06-01T21:00:00Z\",\"until\":\"2026-06-01T22:00:00Z\",\"price\":0.3},{\"from\":\"2026-06-01T22:00:00Z\",\"until\":\"2026-06-01T23:00:00Z\",\"price\":0.3},{\"from\":\"2026-06-01T23:00:00Z\",\"until\":\"2026-06-02T00:00:00Z\",\"price\":0.3}]}}","shadow":0.0}');
INSERT INTO "records" VALUES(4,'retail','{"carrier":"electricity","customer":"shop"}',1780344000.0,1780344000.0,'{"duration_s":3600.0,"expected_kw":17.0,"price":0.3}');
INSERT INTO "records" VALUES(5,'retail','{"carrier":"electricity","customer":"shop"}',1780347600.0,1780344000.0,'{"duration_s":3600.0,"expected_kw":17.0,"price":0.3}');
INSERT INTO "records" VALUES(6,'retail','{"carrier":"electricity","customer":"shop"}',1780351200.0,1780344000.0,'{"duration_s":3600.0,"expected_kw":17.0,"price":0.3}');
INSERT INTO "records" VALUES(7,'retail','{"carrier":"electricity","customer":"shop"}',1780354800.0,1780344000.0,'{"duration_s":3600.0,"expected_kw":17.0,"price":0.3}');
INSERT INTO "records" VALUES(8,'price','{"carrier":"electricity"}',1780344000.0,1780344000.0,'{"export_price":0.0,"import_price":0.3,"marginal_price":0.3}');
INSERT INTO "records" VALUES(9,'price','{"carrier":"electricity"}',1780347600.0,1780344000.0,'{"export_price":0.0,"import_price":0.3,"marginal_price":0.3}');
INSERT INTO "records" VALUES(10,'price','{"carrier":"electricity"}',1780351200.0,1780344000.0,'{"export_price":0.0,"import_price":0.3,"marginal_price":0.3}');
INSERT INTO "records" VALUES(11,'price','{"carrier":"electricity"}',1780354800.0,1780344000.0,'{"export_price":0.0,"import_price":0.3,"marginal_price":0.3}');
INSERT INTO "records" VALUES(12,'solve','{}',1780344000.0,0.0,'{"cvar":0.0,"expected_cost":0.0,"gap":0.0,"objective":-0.0,"reason":"scheduled; start","scenarios":1,"seconds":0.0022171200000116187,"status":"optimal"}');
INSERT INTO "records" VALUES(13,'plan','{"device":"grid"}',1780344000.0,1780344000.0,'{"power_kw":17.0}');
INSERT INTO "records" VALUES(14,'plan','{"device":"grid"}',1780347600.0,1780344000.0,'{"power_kw":17.0}');
INSERT INTO "records" VALUES(15,'plan','{"device":"grid"}',1780351200.0,1780344000.0,'{"power_kw":17.0}');
INSERT INTO "records" VALUES(16,'plan','{"device":"grid"}',1780354800.0,1780344000.0,'{"power_kw":17.0}');
INSERT INTO "records" VALUES(17,'plan','{"device":"shop"}',1780344000.0,1780344000.0,'{"power_kw":17.0}');
INSERT INTO "records" VALUES(18,'plan','{"device":"shop"}',1780347600.0,1780344000.0,'{"power_kw":17.0}');
INSERT INTO "records" VALUES(19,'plan','{"device":"shop"}',1780351200.0,1780344000.0,'{"power_kw":17.0}');
INSERT INTO "records" VALUES(20,'plan','{"device":"shop"}',1780354800.0,1780344000.0,'{"power_kw":17.0}');
INSERT INTO "records" VALUES(21,'telemetry','{"device":"grid"}',1780347600.0,0.0,'{"power_kw":10.0}');
INSERT INTO "records" VALUES(22,'telemetry','{"device":"shop"}',1780347600.0,0.0,'{"power_kw":20.0}');
INSERT INTO "records" VALUES(23,'message','{"topic":"commitments/shop"}',1780344000.0,2761248916.0,'{"json":"{\"commitments\":{\"electricity\":[{\"from\":\"2026-06-01T23:00:00Z\",\"until\":\"2026-06-02T00:00:00Z\",\"power_kw\":17.0}]}}"}');
INSERT INTO "records" VALUES(24,'message','{"topic":"prices/shop"}',1780347600.0,1725270260.0,'{"json":"{\"issued\":\"2026-06-01T21:00:00Z\",\"currency\":\"EUR\",\"prices\":{\"electricity\":[{\"from\":\"2026-06-01T21:00:00Z\",\"until\":\"2026-06-01T22:00:00Z\",\"price\":0.3},{\"from\":\"2026-06-01T22:00:00Z\",\"until\":\"2026-06-01T23:00:00Z\",\"price\":0.3},{\"from\":\"2026-06-01T23:00:00Z\",\"until\":\"2026-06-02T00:00:00Z\",\"price\":0.3,\"committed_kw\":17.0}]}}","shadow":0.0}');
INSERT INTO "records" VALUES(25,'retail','{"carrier":"electricity","customer":"shop"}',1780354800.0,1780347600.0,'{"committed_kw":17.0,"duration_s":3600.0,"expected_kw":17.0,"price":0.3}');
INSERT INTO "records" VALUES(26,'price','{"carrier":"electricity"}',1780347600.0,1780347600.0,'{"export_price":0.0,"import_price":0.3,"marginal_price":0.3}');
INSERT INTO "records" VALUES(27,'price','{"carrier":"electricity"}',1780351200.0,1780347600.0,'{"export_price":0.0,"import_price":0.3,"marginal_price":0.3}');
INSERT INTO "records" VALUES(28,'price','{"carrier":"electricity"}',1780354800.0,1780347600.0,'{"export_price":0.0,"import_price":0.3,"marginal_price":0.3}');
INSERT INTO "records" VALUES(29,'solve','{}',1780347600.0,0.0,'{"cvar":0.0,"expected_cost":0.0,"gap":0.0,"objective":-0.0,"reason":"scheduled","scenarios":1,"seconds":0.008288324999995211,"status":"optimal"}');
INSERT INTO "records" VALUES(30,'alarm','{"code":"no_commitment","subject":"shop"}',1780347600.0,1.0,'{"message":"shop has not committed to this step; it pays the day-ahead price.","open":1.0}');
INSERT INTO "records" VALUES(31,'plan','{"device":"grid"}',1780347600.0,1780347600.0,'{"power_kw":17.0}');
INSERT INTO "records" VALUES(32,'plan','{"device":"grid"}',1780351200.0,1780347600.0,'{"power_kw":17.0}');
INSERT INTO "records" VALUES(33,'plan','{"device":"grid"}',1780354800.0,1780347600.0,'{"power_kw":17.0}');
INSERT INTO "records" VALUES(34,'plan','{"device":"shop"}',1780347600.0,1780347600.0,'{"power_kw":17.0}');
INSERT INTO "records" VALUES(35,'plan','{"device":"shop"}',1780351200.0,1780347600.0,'{"power_kw":17.0}');
INSERT INTO "records" VALUES(36,'plan','{"device":"shop"}',1780354800.0,1780347600.0,'{"power_kw":17.0}');
CREATE TABLE step_means (
        start_s REAL NOT NULL,
        device TEXT NOT NULL,
        reading TEXT NOT NULL,
        total REAL NOT NULL,
        seconds REAL NOT NULL,
        PRIMARY KEY (start_s, device, reading)
    ) WITHOUT ROWID;
INSERT INTO "step_means" VALUES(1780340400.0,'grid','power_kw',600.0,60.0);
INSERT INTO "step_means" VALUES(1780340400.0,'shop','power_kw',1200.0,60.0);
INSERT INTO "step_means" VALUES(1780344000.0,'grid','power_kw',600.0,60.0);
INSERT INTO "step_means" VALUES(1780344000.0,'shop','power_kw',1200.0,60.0);
CREATE INDEX records_by_time ON records (measurement, time_s);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('records',36);
COMMIT;
PRAGMA user_version = 1;
