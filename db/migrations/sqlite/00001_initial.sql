-- Times are epoch milliseconds. Zero and '' mean "none", so nothing is NULL.

-- +goose Up
CREATE TABLE counters (
  name  TEXT PRIMARY KEY,
  value INTEGER NOT NULL
) WITHOUT ROWID;
INSERT INTO counters VALUES
  ('record', 0), ('event', 0), ('run', 0), ('failure', 0), ('notification', 0), ('settings', 0);

CREATE TABLE settings (
  name  TEXT PRIMARY KEY,
  value TEXT NOT NULL
);

CREATE TABLE workers (
  id         INTEGER PRIMARY KEY,
  host       TEXT NOT NULL,
  pid        INTEGER NOT NULL,
  pid_space  TEXT NOT NULL,
  listen_url TEXT NOT NULL,
  started_at INTEGER NOT NULL,
  seen_at    INTEGER NOT NULL,
  beats      INTEGER NOT NULL
);

CREATE TABLE tokens (
  id         INTEGER PRIMARY KEY,
  name       TEXT NOT NULL,
  hash       BLOB NOT NULL UNIQUE,
  scopes     TEXT NOT NULL,
  resource   TEXT NOT NULL,
  created_at INTEGER NOT NULL,
  expires_at INTEGER NOT NULL,
  revoked_at INTEGER NOT NULL
);
CREATE UNIQUE INDEX tokens_by_name ON tokens (name) WHERE revoked_at = 0;

CREATE TABLE repos (
  id               INTEGER PRIMARY KEY,
  uid              TEXT NOT NULL,
  org              TEXT NOT NULL,
  name             TEXT NOT NULL,
  last_seq         INTEGER NOT NULL,
  watchers_version INTEGER NOT NULL,
  created_at       INTEGER NOT NULL,
  UNIQUE (org, name)
);

CREATE TABLE credential_sets (
  id               INTEGER PRIMARY KEY,
  repo_id          INTEGER NOT NULL,
  name             TEXT NOT NULL,
  sealed           BLOB NOT NULL,
  key_names        TEXT NOT NULL,
  origins          TEXT NOT NULL,
  fallback_origins TEXT NOT NULL,
  created_at       INTEGER NOT NULL,
  updated_at       INTEGER NOT NULL,
  UNIQUE (repo_id, name)
);

CREATE TABLE subscriptions (
  id             INTEGER PRIMARY KEY,
  uid            TEXT NOT NULL,
  repo_id        INTEGER NOT NULL,
  name           TEXT NOT NULL,
  source_repo_id INTEGER NOT NULL,
  watched_others BOOLEAN NOT NULL,
  credential_set TEXT NOT NULL,
  origin         TEXT NOT NULL,
  settings       BLOB NOT NULL,
  created_at     INTEGER NOT NULL,
  updated_at     INTEGER NOT NULL,
  deleted_at     INTEGER NOT NULL
);
CREATE UNIQUE INDEX subscriptions_live ON subscriptions (repo_id, name) WHERE deleted_at = 0;
CREATE INDEX subscriptions_by_repo ON subscriptions (repo_id, id);
CREATE INDEX subscriptions_by_source ON subscriptions (source_repo_id) WHERE deleted_at = 0;
CREATE INDEX subscriptions_by_origin ON subscriptions (origin, id) WHERE deleted_at = 0;

CREATE TABLE subscription_changes (
  id              INTEGER PRIMARY KEY,
  subscription_id INTEGER NOT NULL,
  at              INTEGER NOT NULL,
  actor           TEXT NOT NULL,
  action          TEXT NOT NULL,
  fields          BLOB NOT NULL
);
CREATE INDEX changes_by_subscription ON subscription_changes (subscription_id, id);

-- The fast-changing half of a subscription. Whoever holds this row may change
-- the subscription's runs, so its counts are exact across processes.
CREATE TABLE queues (
  subscription_id   INTEGER PRIMARY KEY,
  version           INTEGER NOT NULL DEFAULT 0,
  state             TEXT NOT NULL,
  wake_at           INTEGER NOT NULL DEFAULT 0,
  scheduled_at      INTEGER NOT NULL DEFAULT 0,
  next_start_micros INTEGER NOT NULL DEFAULT 0,
  failures          INTEGER NOT NULL DEFAULT 0,
  last_success_at   INTEGER NOT NULL DEFAULT 0,
  disabled_at       INTEGER NOT NULL DEFAULT 0,
  overtaken         INTEGER NOT NULL DEFAULT 0,
  dead_letters      INTEGER NOT NULL DEFAULT 0,
  dead_letter_changes INTEGER NOT NULL DEFAULT 0,
  lanes             INTEGER NOT NULL DEFAULT 0,
  pending           INTEGER NOT NULL DEFAULT 0,
  replaying         INTEGER NOT NULL DEFAULT 0,
  retrying          INTEGER NOT NULL DEFAULT 0,
  testing           INTEGER NOT NULL DEFAULT 0,
  sending           INTEGER NOT NULL DEFAULT 0,
  processing        INTEGER NOT NULL DEFAULT 0,
  alerts            INTEGER NOT NULL DEFAULT 0,
  alerting          INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX queues_due ON queues (wake_at) WHERE wake_at > 0;

CREATE TABLE events (
  seq             INTEGER PRIMARY KEY,
  id              TEXT NOT NULL,
  repo_id         INTEGER NOT NULL,
  repo_seq        INTEGER NOT NULL,
  event_type      TEXT NOT NULL,
  trace_id        TEXT NOT NULL,
  depth           INTEGER NOT NULL,
  message         TEXT NOT NULL,
  idempotency_key TEXT NOT NULL,
  is_test         BOOLEAN NOT NULL,
  audience        INTEGER NOT NULL,
  size            INTEGER NOT NULL,
  created_at      INTEGER NOT NULL,
  digest          TEXT NOT NULL,
  receipt         TEXT NOT NULL,
  traceparent     TEXT NOT NULL,
  tracestate      TEXT NOT NULL,
  checksum        INTEGER NOT NULL,
  payload         BLOB NOT NULL -- last, so that reading the rest never pages it in
);
CREATE INDEX events_by_repo ON events (repo_id, created_at);
CREATE INDEX events_by_type ON events (repo_id, event_type, created_at);
CREATE INDEX events_by_trace ON events (trace_id);
CREATE INDEX events_unmatched ON events (repo_id, created_at) WHERE audience = 0;
CREATE INDEX events_unmatched_at_home ON events (repo_id, created_at) WHERE audience < 2;
CREATE UNIQUE INDEX events_by_key ON events (repo_id, idempotency_key) WHERE idempotency_key <> '';

CREATE TABLE runs (
  seq               INTEGER PRIMARY KEY,
  id                TEXT NOT NULL,
  repo_id           INTEGER NOT NULL,
  subscription_id   INTEGER NOT NULL,
  subscription_name TEXT NOT NULL,
  event_seq         INTEGER NOT NULL,
  event_id          TEXT NOT NULL,
  event_type        TEXT NOT NULL,
  trace_id          TEXT NOT NULL,
  size              INTEGER NOT NULL,
  is_test           BOOLEAN NOT NULL,
  is_canary         BOOLEAN NOT NULL,
  retry_of          TEXT NOT NULL,
  replay_id         INTEGER NOT NULL,
  created_at        INTEGER NOT NULL,
  stage             INTEGER NOT NULL,
  status            TEXT NOT NULL,
  open_exchange     INTEGER NOT NULL,
  worker_id         INTEGER NOT NULL,
  attempt_count     INTEGER NOT NULL,
  lost_attempts     INTEGER NOT NULL DEFAULT 0,
  max_attempts      INTEGER NOT NULL,
  first_attempt_at  INTEGER NOT NULL,
  due_at            INTEGER NOT NULL,
  callback          TEXT NOT NULL DEFAULT '',
  error_code        TEXT NOT NULL DEFAULT '',
  error_message     TEXT NOT NULL DEFAULT '',
  fallback          TEXT NOT NULL DEFAULT '',
  alert_count       INTEGER NOT NULL DEFAULT 0,
  earlier_alerts    INTEGER NOT NULL DEFAULT 0,
  ended_at          INTEGER NOT NULL,
  resolution        TEXT NOT NULL DEFAULT '',
  replaced_by       TEXT NOT NULL DEFAULT '',
  dismiss_reason    TEXT NOT NULL DEFAULT '',
  cause             TEXT NOT NULL DEFAULT '',
  answer_key        TEXT NOT NULL DEFAULT '',
  failure_seq       INTEGER NOT NULL DEFAULT 0,
  updated_at        INTEGER NOT NULL,
  shapes            TEXT NOT NULL,
  matched           TEXT NOT NULL
);
-- The queue itself. Finished runs leave it, so history costs pickup nothing.
CREATE INDEX runs_by_stage ON runs (subscription_id, stage, due_at) WHERE stage > 0;
CREATE INDEX runs_by_event ON runs (event_seq);
-- One for each filter of the run list.
CREATE INDEX runs_by_repo ON runs (repo_id, created_at);
CREATE INDEX runs_by_subscription ON runs (repo_id, subscription_name, created_at, seq, event_type);
CREATE INDEX runs_by_type ON runs (repo_id, event_type, created_at);
CREATE INDEX runs_by_status ON runs (repo_id, status, created_at) WHERE status <> 'running';
CREATE INDEX runs_by_error ON runs (repo_id, error_code, created_at) WHERE error_code <> '';
CREATE INDEX runs_by_resolution ON runs (repo_id, resolution, created_at) WHERE resolution <> '';
CREATE INDEX runs_recovered ON runs (repo_id, created_at) WHERE attempt_count > 1 AND status = 'succeeded';
-- Open dead letters alone: for triage, and for replaying them oldest first.
CREATE INDEX runs_open_by_group ON runs (repo_id, subscription_id, cause, answer_key, event_seq, ended_at, failure_seq, seq, resolution) WHERE resolution = 'open';
CREATE INDEX runs_open_by_event ON runs (repo_id, subscription_id, event_seq, cause, ended_at, failure_seq, seq, resolution) WHERE resolution = 'open';

CREATE TABLE replays (
  id         INTEGER PRIMARY KEY,
  uid        TEXT NOT NULL,
  repo_id    INTEGER NOT NULL,
  source     TEXT NOT NULL,
  arguments  TEXT NOT NULL,
  created_at INTEGER NOT NULL
);
CREATE INDEX replays_by_repo ON replays (repo_id, id);

-- One subscription's part of a replay. It belongs to whoever holds that queue.
CREATE TABLE replay_lanes (
  replay_id         INTEGER NOT NULL,
  subscription_id   INTEGER NOT NULL,
  total             INTEGER NOT NULL,
  first_at          INTEGER NOT NULL,
  first_seq         INTEGER NOT NULL,
  last_at           INTEGER NOT NULL,
  last_seq          INTEGER NOT NULL,
  active            BOOLEAN NOT NULL,
  exhausted         BOOLEAN NOT NULL,
  stop              TEXT NOT NULL,
  proven            BOOLEAN NOT NULL,
  started           INTEGER NOT NULL,
  accepted          INTEGER NOT NULL,
  succeeded         INTEGER NOT NULL,
  failed            INTEGER NOT NULL,
  cancelled         INTEGER NOT NULL,
  strain            INTEGER NOT NULL,
  last_error        TEXT NOT NULL,
  interval_micros   INTEGER NOT NULL,
  next_start_micros INTEGER NOT NULL,
  updated_at        INTEGER NOT NULL,
  PRIMARY KEY (replay_id, subscription_id)
) WITHOUT ROWID;
CREATE INDEX replay_lanes_active ON replay_lanes (subscription_id, replay_id) WHERE active;

CREATE TABLE attempts (
  id            INTEGER PRIMARY KEY, -- the run's seq, fallback or not, and the number: see attemptID
  started_at    INTEGER NOT NULL,
  duration_ms   INTEGER NOT NULL,
  dns_ms        REAL NOT NULL,
  connect_ms    REAL NOT NULL,
  tls_ms        REAL NOT NULL,
  first_byte_ms REAL NOT NULL,
  http_status   INTEGER NOT NULL,
  error_code    TEXT NOT NULL,
  error_message TEXT NOT NULL,
  fault         TEXT NOT NULL,
  headers       TEXT NOT NULL,
  redirects     TEXT NOT NULL,
  response_body TEXT NOT NULL
);

CREATE TABLE callbacks (
  id      INTEGER PRIMARY KEY,
  run_seq INTEGER NOT NULL,
  at      INTEGER NOT NULL,
  attempt INTEGER NOT NULL,
  status  TEXT NOT NULL,
  message TEXT NOT NULL
);
CREATE INDEX callbacks_by_run ON callbacks (run_seq);

CREATE TABLE notifications (
  seq               INTEGER PRIMARY KEY,
  repo_id           INTEGER NOT NULL,
  kind              TEXT NOT NULL,
  run_id            TEXT NOT NULL,
  subscription_name TEXT NOT NULL,
  status            TEXT NOT NULL,
  error_code        TEXT NOT NULL,
  message           TEXT NOT NULL,
  created_at        INTEGER NOT NULL
);
CREATE INDEX notifications_by_repo ON notifications (repo_id, seq);
CREATE INDEX notifications_by_kind ON notifications (repo_id, kind, seq);

-- Statistics by the hour. They outlive the runs.
CREATE TABLE hourly_stats (
  subscription_id INTEGER NOT NULL,
  hour            INTEGER NOT NULL,
  total           INTEGER NOT NULL,
  failed          INTEGER NOT NULL,
  attempts        INTEGER NOT NULL,
  sum_ms          INTEGER NOT NULL,
  min_ms          INTEGER NOT NULL,
  max_ms          INTEGER NOT NULL,
  PRIMARY KEY (subscription_id, hour)
) WITHOUT ROWID;
