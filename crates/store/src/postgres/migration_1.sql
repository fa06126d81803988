CREATE SEQUENCE slotwise.epochs;

-- A node holds its namespaces for as long as its row is here. Any node may delete a row that has expired.
CREATE TABLE slotwise.nodes (
    id         bigint PRIMARY KEY DEFAULT nextval('slotwise.epochs'),
    address    text NOT NULL,
    expires_at timestamptz NOT NULL
);

-- `generation` and `revision` are those of the current snapshot; generation 0 means that there is none.
CREATE TABLE slotwise.namespaces (
    name       text COLLATE "C" PRIMARY KEY,
    owner      bigint,
    epoch      bigint NOT NULL DEFAULT nextval('slotwise.epochs'),
    generation bigint NOT NULL DEFAULT 0,
    revision   bigint NOT NULL DEFAULT 0
);

CREATE TABLE slotwise.log (
    namespace text COLLATE "C" NOT NULL,
    first     bigint NOT NULL,
    last      bigint NOT NULL,
    epoch     bigint NOT NULL,
    record    bytea NOT NULL,
    PRIMARY KEY (namespace, first)
);

CREATE TABLE slotwise.chunks (
    namespace  text COLLATE "C" NOT NULL,
    generation bigint NOT NULL,
    position   bigint NOT NULL,
    chunk      bytea NOT NULL,
    PRIMARY KEY (namespace, generation, position)
);

-- Compressing a record would cost more time than writing it does.
ALTER TABLE slotwise.log ALTER record SET STORAGE EXTERNAL;
ALTER TABLE slotwise.chunks ALTER chunk SET STORAGE EXTERNAL;
