-- What a session relies on. A value that it has set itself outranks a role's defaults and survives a reload of the
-- server's configuration. `default_transaction_read_only` is left alone, since it is how an operator stops writes.

-- The session keeps its own time limits, and a lower one here would make a large namespace impossible to load.
SET statement_timeout = 0;
SET lock_timeout = 0;
-- No function or operator of another schema may stand in for a built-in one.
SET search_path = pg_catalog, pg_temp;
-- The row locks that fence out a former owner rely on each statement seeing the latest commits.
SET default_transaction_isolation = 'read committed';
-- A warning is the only sign of a commit that did not wait for its standby.
SET client_min_messages = warning;
-- The backends of a machine that has vanished end after two minutes.
SET tcp_keepalives_idle = 60;
SET tcp_keepalives_interval = 10;
SET tcp_keepalives_count = 6;

-- Commits must be synced. Any value but `off` does that, and says what the operator wants of the standbys.
SELECT set_config('synchronous_commit', coalesce(nullif(current_setting('synchronous_commit'), 'off'), 'on'), false);

-- Older servers lack these.
SELECT set_config(name, '0', false) FROM unnest(ARRAY['idle_session_timeout', 'transaction_timeout']) AS name
WHERE current_setting(name, true) IS NOT NULL;
