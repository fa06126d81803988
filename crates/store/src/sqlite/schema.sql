-- `serial` counts the appends and checkpoints of the whole store, so that a lost tail can be noticed.
CREATE TABLE log (
    serial    INTEGER PRIMARY KEY,
    namespace TEXT NOT NULL,
    first     INTEGER NOT NULL,
    last      INTEGER NOT NULL,
    record    BLOB NOT NULL
) STRICT;
CREATE UNIQUE INDEX log_order ON log (namespace, first);

CREATE TABLE snapshots (
    namespace  TEXT PRIMARY KEY,
    generation INTEGER NOT NULL,
    revision   INTEGER NOT NULL,
    serial     INTEGER NOT NULL
) STRICT;

-- Only the chunks of a namespace's current generation count. Those of the next are being staged.
CREATE TABLE chunks (
    namespace  TEXT NOT NULL,
    generation INTEGER NOT NULL,
    position   INTEGER NOT NULL,
    chunk      BLOB NOT NULL,
    UNIQUE (namespace, generation, position)
) STRICT;
