-- Tables in clean, derived and results come from their declarations, and gain new columns by themselves.
-- A migration is needed only to rename, retype or move what is stored.
CREATE SCHEMA raw;
CREATE SCHEMA clean;
CREATE SCHEMA derived;
CREATE SCHEMA results;
CREATE SCHEMA state;

CREATE TABLE state.schema_version (version INTEGER NOT NULL);

CREATE TABLE raw.headers (run_id VARCHAR, table_name VARCHAR, headers VARCHAR[]);
CREATE TABLE raw.rows (run_id VARCHAR, table_name VARCHAR, source_file VARCHAR, source_row BIGINT, cells VARCHAR[]);

-- What a study holds besides its tables. The last four columns are JSON.
CREATE TABLE state.studies (
    run_id VARCHAR, layer VARCHAR, variant VARCHAR, settings VARCHAR, given VARCHAR, issues VARCHAR, hashes VARCHAR
);

-- An analysis's part of the report, as JSON.
CREATE TABLE state.sections (run_id VARCHAR, analysis_id VARCHAR, sections VARCHAR);
