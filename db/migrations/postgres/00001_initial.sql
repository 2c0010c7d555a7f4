-- The tables, columns and indexes of ../sqlite, which explains them; a test holds
-- the two together. Indexed text compares as bytes, as it does there, and an
-- index names the row's number where SQLite's ends in it unasked.

-- +goose Up
CREATE TABLE counters (
  name  TEXT COLLATE "C" PRIMARY KEY,
  value BIGINT NOT NULL
) WITH (fillfactor = 50);
INSERT INTO counters VALUES ('failure', 0), ('notification', 0), ('settings', 0);

-- A counter's row is locked until the commit, which for these would make every
-- node wait for every other. Each value is the first of a block: see blockSizes.
CREATE SEQUENCE record_numbers;
CREATE SEQUENCE event_numbers INCREMENT 64;
CREATE SEQUENCE run_numbers INCREMENT 64;

-- Only here: each process's latest transaction, which settles a commit whose answer was lost.
CREATE TABLE last_commits (
  session_id BIGINT PRIMARY KEY,
  serial     BIGINT NOT NULL,
  at         TIMESTAMPTZ NOT NULL
) WITH (fillfactor = 20);

CREATE TABLE settings (
  name  TEXT COLLATE "C" PRIMARY KEY,
  value TEXT NOT NULL
);

CREATE TABLE workers (
  id         BIGINT PRIMARY KEY,
  host       TEXT NOT NULL,
  pid        BIGINT NOT NULL,
  pid_space  TEXT NOT NULL,
  listen_url TEXT NOT NULL,
  started_at BIGINT NOT NULL,
  seen_at    BIGINT NOT NULL,
  beats      BIGINT NOT NULL
) WITH (fillfactor = 50);

CREATE TABLE tokens (
  id         BIGINT PRIMARY KEY,
  name       TEXT COLLATE "C" NOT NULL,
  hash       BYTEA NOT NULL UNIQUE,
  scopes     TEXT NOT NULL,
  resource   TEXT NOT NULL,
  created_at BIGINT NOT NULL,
  expires_at BIGINT NOT NULL,
  revoked_at BIGINT NOT NULL
);
CREATE UNIQUE INDEX tokens_by_name ON tokens (name) WHERE revoked_at = 0;

CREATE TABLE repos (
  id               BIGINT PRIMARY KEY,
  uid              TEXT NOT NULL,
  org              TEXT COLLATE "C" NOT NULL,
  name             TEXT COLLATE "C" NOT NULL,
  last_seq         BIGINT NOT NULL,
  watchers_version BIGINT NOT NULL,
  created_at       BIGINT NOT NULL,
  UNIQUE (org, name)
) WITH (fillfactor = 50);

CREATE TABLE credential_sets (
  id               BIGINT PRIMARY KEY,
  repo_id          BIGINT NOT NULL,
  name             TEXT COLLATE "C" NOT NULL,
  sealed           BYTEA NOT NULL,
  key_names        TEXT NOT NULL,
  origins          TEXT NOT NULL,
  fallback_origins TEXT NOT NULL,
  created_at       BIGINT NOT NULL,
  updated_at       BIGINT NOT NULL,
  UNIQUE (repo_id, name)
);

CREATE TABLE subscriptions (
  id             BIGINT PRIMARY KEY,
  uid            TEXT NOT NULL,
  repo_id        BIGINT NOT NULL,
  name           TEXT COLLATE "C" NOT NULL,
  source_repo_id BIGINT NOT NULL,
  watched_others BOOLEAN NOT NULL,
  credential_set TEXT NOT NULL,
  origin         TEXT COLLATE "C" NOT NULL,
  settings       BYTEA NOT NULL,
  created_at     BIGINT NOT NULL,
  updated_at     BIGINT NOT NULL,
  deleted_at     BIGINT NOT NULL
);
CREATE UNIQUE INDEX subscriptions_live ON subscriptions (repo_id, name) WHERE deleted_at = 0;
CREATE INDEX subscriptions_by_repo ON subscriptions (repo_id, id);
CREATE INDEX subscriptions_by_source ON subscriptions (source_repo_id) WHERE deleted_at = 0;
CREATE INDEX subscriptions_by_origin ON subscriptions (origin, id) WHERE deleted_at = 0;

CREATE TABLE subscription_changes (
  id              BIGINT PRIMARY KEY,
  subscription_id BIGINT NOT NULL,
  at              BIGINT NOT NULL,
  actor           TEXT NOT NULL,
  action          TEXT NOT NULL,
  fields          BYTEA NOT NULL
);
CREATE INDEX changes_by_subscription ON subscription_changes (subscription_id, id);

CREATE TABLE queues (
  subscription_id   BIGINT PRIMARY KEY,
  version           BIGINT NOT NULL DEFAULT 0,
  state             TEXT NOT NULL,
  wake_at           BIGINT NOT NULL DEFAULT 0,
  scheduled_at      BIGINT NOT NULL DEFAULT 0,
  next_start_micros BIGINT NOT NULL DEFAULT 0,
  failures          BIGINT NOT NULL DEFAULT 0,
  last_success_at   BIGINT NOT NULL DEFAULT 0,
  disabled_at       BIGINT NOT NULL DEFAULT 0,
  overtaken         BIGINT NOT NULL DEFAULT 0,
  dead_letters      BIGINT NOT NULL DEFAULT 0,
  dead_letter_changes BIGINT NOT NULL DEFAULT 0,
  lanes             BIGINT NOT NULL DEFAULT 0,
  pending           BIGINT NOT NULL DEFAULT 0,
  replaying         BIGINT NOT NULL DEFAULT 0,
  retrying          BIGINT NOT NULL DEFAULT 0,
  testing           BIGINT NOT NULL DEFAULT 0,
  sending           BIGINT NOT NULL DEFAULT 0,
  processing        BIGINT NOT NULL DEFAULT 0,
  alerts            BIGINT NOT NULL DEFAULT 0,
  alerting          BIGINT NOT NULL DEFAULT 0
) WITH (fillfactor = 50);
CREATE INDEX queues_due ON queues (wake_at) WHERE wake_at > 0;

CREATE TABLE events (
  seq             BIGINT PRIMARY KEY,
  id              TEXT NOT NULL,
  repo_id         BIGINT NOT NULL,
  repo_seq        BIGINT NOT NULL,
  event_type      TEXT COLLATE "C" NOT NULL,
  trace_id        TEXT COLLATE "C" NOT NULL,
  depth           BIGINT NOT NULL,
  message         TEXT NOT NULL,
  idempotency_key TEXT COLLATE "C" NOT NULL,
  is_test         BOOLEAN NOT NULL,
  audience        BIGINT NOT NULL,
  size            BIGINT NOT NULL,
  created_at      BIGINT NOT NULL,
  digest          TEXT NOT NULL,
  receipt         TEXT NOT NULL,
  traceparent     TEXT NOT NULL,
  tracestate      TEXT NOT NULL,
  checksum        BIGINT NOT NULL,
  payload         BYTEA NOT NULL
);
CREATE INDEX events_by_repo ON events (repo_id, created_at, seq);
CREATE INDEX events_by_type ON events (repo_id, event_type, created_at, seq);
CREATE INDEX events_by_trace ON events (trace_id);
CREATE INDEX events_unmatched ON events (repo_id, created_at, seq) WHERE audience = 0;
CREATE INDEX events_unmatched_at_home ON events (repo_id, created_at, seq) WHERE audience < 2;
CREATE UNIQUE INDEX events_by_key ON events (repo_id, idempotency_key) WHERE idempotency_key <> '';

-- Each run leaves dead entries at the head of runs_by_stage, so vacuum comes early.
CREATE TABLE runs (
  seq               BIGINT PRIMARY KEY,
  id                TEXT NOT NULL,
  repo_id           BIGINT NOT NULL,
  subscription_id   BIGINT NOT NULL,
  subscription_name TEXT COLLATE "C" NOT NULL,
  event_seq         BIGINT NOT NULL,
  event_id          TEXT NOT NULL,
  event_type        TEXT COLLATE "C" NOT NULL,
  trace_id          TEXT COLLATE "C" NOT NULL,
  size              BIGINT NOT NULL,
  is_test           BOOLEAN NOT NULL,
  is_canary         BOOLEAN NOT NULL,
  retry_of          TEXT NOT NULL,
  replay_id         BIGINT NOT NULL,
  created_at        BIGINT NOT NULL,
  stage             BIGINT NOT NULL,
  status            TEXT COLLATE "C" NOT NULL,
  open_exchange     BIGINT NOT NULL,
  worker_id         BIGINT NOT NULL,
  attempt_count     BIGINT NOT NULL,
  lost_attempts     BIGINT NOT NULL DEFAULT 0,
  max_attempts      BIGINT NOT NULL,
  first_attempt_at  BIGINT NOT NULL,
  due_at            BIGINT NOT NULL,
  callback          TEXT NOT NULL DEFAULT '',
  error_code        TEXT COLLATE "C" NOT NULL DEFAULT '',
  error_message     TEXT NOT NULL DEFAULT '',
  fallback          TEXT NOT NULL DEFAULT '',
  alert_count       BIGINT NOT NULL DEFAULT 0,
  earlier_alerts    BIGINT NOT NULL DEFAULT 0,
  ended_at          BIGINT NOT NULL,
  resolution        TEXT COLLATE "C" NOT NULL DEFAULT '',
  replaced_by       TEXT NOT NULL DEFAULT '',
  dismiss_reason    TEXT NOT NULL DEFAULT '',
  cause             TEXT COLLATE "C" NOT NULL DEFAULT '',
  answer_key        TEXT COLLATE "C" NOT NULL DEFAULT '',
  failure_seq       BIGINT NOT NULL DEFAULT 0,
  updated_at        BIGINT NOT NULL,
  shapes            TEXT NOT NULL,
  matched           TEXT NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_threshold = 10000, vacuum_index_cleanup = on);
CREATE INDEX runs_by_stage ON runs (subscription_id, stage, due_at, seq) WHERE stage > 0;
CREATE INDEX runs_by_event ON runs (event_seq);
CREATE INDEX runs_by_repo ON runs (repo_id, created_at, seq);
CREATE INDEX runs_by_subscription ON runs (repo_id, subscription_name, created_at, seq, event_type);
CREATE INDEX runs_by_type ON runs (repo_id, event_type, created_at, seq);
-- Unlike SQLite's, it is not partial: with old statistics the planner overprices a large partial index.
CREATE INDEX runs_by_status ON runs (repo_id, status, created_at, seq);
CREATE INDEX runs_by_error ON runs (repo_id, error_code, created_at, seq) WHERE error_code <> '';
CREATE INDEX runs_by_resolution ON runs (repo_id, resolution, created_at, seq) WHERE resolution <> '';
CREATE INDEX runs_recovered ON runs (repo_id, created_at, seq) WHERE attempt_count > 1 AND status = 'succeeded';
CREATE INDEX runs_open_by_group ON runs (repo_id, subscription_id, cause, answer_key, event_seq, ended_at, failure_seq, seq, resolution) WHERE resolution = 'open';
CREATE INDEX runs_open_by_event ON runs (repo_id, subscription_id, event_seq, cause, ended_at, failure_seq, seq, resolution) WHERE resolution = 'open';

CREATE TABLE replays (
  id         BIGINT PRIMARY KEY,
  uid        TEXT NOT NULL,
  repo_id    BIGINT NOT NULL,
  source     TEXT NOT NULL,
  arguments  TEXT NOT NULL,
  created_at BIGINT NOT NULL
);
CREATE INDEX replays_by_repo ON replays (repo_id, id);

CREATE TABLE replay_lanes (
  replay_id         BIGINT NOT NULL,
  subscription_id   BIGINT NOT NULL,
  total             BIGINT NOT NULL,
  first_at          BIGINT NOT NULL,
  first_seq         BIGINT NOT NULL,
  last_at           BIGINT NOT NULL,
  last_seq          BIGINT NOT NULL,
  active            BOOLEAN NOT NULL,
  exhausted         BOOLEAN NOT NULL,
  stop              TEXT NOT NULL,
  proven            BOOLEAN NOT NULL,
  started           BIGINT NOT NULL,
  accepted          BIGINT NOT NULL,
  succeeded         BIGINT NOT NULL,
  failed            BIGINT NOT NULL,
  cancelled         BIGINT NOT NULL,
  strain            BIGINT NOT NULL,
  last_error        TEXT NOT NULL,
  interval_micros   BIGINT NOT NULL,
  next_start_micros BIGINT NOT NULL,
  updated_at        BIGINT NOT NULL,
  PRIMARY KEY (replay_id, subscription_id)
) WITH (fillfactor = 50);
CREATE INDEX replay_lanes_active ON replay_lanes (subscription_id, replay_id) WHERE active;

CREATE TABLE attempts (
  id            BIGINT PRIMARY KEY,
  started_at    BIGINT NOT NULL,
  duration_ms   BIGINT NOT NULL,
  dns_ms        DOUBLE PRECISION NOT NULL,
  connect_ms    DOUBLE PRECISION NOT NULL,
  tls_ms        DOUBLE PRECISION NOT NULL,
  first_byte_ms DOUBLE PRECISION NOT NULL,
  http_status   BIGINT NOT NULL,
  error_code    TEXT COLLATE "C" NOT NULL,
  error_message TEXT NOT NULL,
  fault         TEXT NOT NULL,
  headers       TEXT NOT NULL,
  redirects     TEXT NOT NULL,
  response_body TEXT NOT NULL
);

CREATE TABLE callbacks (
  id      BIGINT PRIMARY KEY,
  run_seq BIGINT NOT NULL,
  at      BIGINT NOT NULL,
  attempt BIGINT NOT NULL,
  status  TEXT COLLATE "C" NOT NULL,
  message TEXT NOT NULL
);
CREATE INDEX callbacks_by_run ON callbacks (run_seq);

CREATE TABLE notifications (
  seq               BIGINT PRIMARY KEY,
  repo_id           BIGINT NOT NULL,
  kind              TEXT COLLATE "C" NOT NULL,
  run_id            TEXT NOT NULL,
  subscription_name TEXT COLLATE "C" NOT NULL,
  status            TEXT COLLATE "C" NOT NULL,
  error_code        TEXT COLLATE "C" NOT NULL,
  message           TEXT NOT NULL,
  created_at        BIGINT NOT NULL
);
CREATE INDEX notifications_by_repo ON notifications (repo_id, seq);
CREATE INDEX notifications_by_kind ON notifications (repo_id, kind, seq);

CREATE TABLE hourly_stats (
  subscription_id BIGINT NOT NULL,
  hour            BIGINT NOT NULL,
  total           BIGINT NOT NULL,
  failed          BIGINT NOT NULL,
  attempts        BIGINT NOT NULL,
  sum_ms          BIGINT NOT NULL,
  min_ms          BIGINT NOT NULL,
  max_ms          BIGINT NOT NULL,
  PRIMARY KEY (subscription_id, hour)
) WITH (fillfactor = 80);
