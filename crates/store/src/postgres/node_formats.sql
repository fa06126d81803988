-- The newest format that a node reads. One that has no row here reads only format 1. Unlike a new column, a new table
-- does not have to wait for a dump, with every heartbeat queued behind it.
CREATE TABLE slotwise.node_formats (
    id     bigint PRIMARY KEY REFERENCES slotwise.nodes ON DELETE CASCADE,
    format integer NOT NULL
);
