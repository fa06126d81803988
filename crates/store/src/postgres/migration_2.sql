-- A node of format 1 looks at the format only when it starts, so the database itself has to keep it out. Without a row
-- in `nodes` it can neither acquire a namespace nor serve one.
CREATE OR REPLACE FUNCTION slotwise.refuse_older_node() RETURNS trigger LANGUAGE plpgsql AS $function$ BEGIN
    IF NOT EXISTS (SELECT FROM slotwise.node_formats WHERE id = NEW.id AND format >= 2) THEN
        RAISE 'the data is in format 2, from a newer Slotwise; upgrade this node';
    END IF;
    RETURN NULL;
END $function$;

IF NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = 'slotwise.nodes'::regclass AND tgname = 'refuse_older_node') THEN
    CREATE TRIGGER refuse_older_node AFTER INSERT ON slotwise.nodes
    FOR EACH ROW EXECUTE FUNCTION slotwise.refuse_older_node();
END IF;

-- A write checks only its epoch, which a removed node would keep until another took the namespace.
UPDATE slotwise.namespaces SET owner = NULL, epoch = DEFAULT
WHERE NOT EXISTS (SELECT FROM slotwise.nodes WHERE id = owner);

UPDATE slotwise.format SET version = 2;
