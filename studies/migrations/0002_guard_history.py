"""The audit log and the files of freezes can only grow."""

from django.db import migrations

GUARD = """
CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION 'Rows of % can only be added.', TG_TABLE_NAME USING ERRCODE = 'integrity_constraint_violation';
END
$$;
CREATE TRIGGER audit_is_never_edited BEFORE UPDATE OR DELETE ON studies_auditentry
    FOR EACH ROW EXECUTE FUNCTION refuse_change();
CREATE TRIGGER audit_is_never_truncated BEFORE TRUNCATE ON studies_auditentry
    EXECUTE FUNCTION refuse_change();
CREATE TRIGGER freeze_is_never_edited BEFORE UPDATE OR DELETE ON studies_freezefile
    FOR EACH ROW EXECUTE FUNCTION refuse_change();
"""


class Migration(migrations.Migration):
    dependencies = [("studies", "0001_initial")]
    operations = [migrations.RunSQL([GUARD], reverse_sql="DROP FUNCTION refuse_change CASCADE")]
