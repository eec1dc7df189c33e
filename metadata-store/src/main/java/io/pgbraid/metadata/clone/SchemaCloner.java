package io.pgbraid.metadata.clone;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Resources;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.store.ControlConnection;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Gives a node the roles and schema that it lacks of the home node's, in the transaction that is open on it. */
public final class SchemaCloner {
    private static final String ROLES = Resources.text(SchemaCloner.class, "roles.sql");
    private static final String HINT = "Give the node an empty database. Or copy the schema yourself, with pg_dumpall"
            + " --roles-only and pg_dump --schema-only --exclude-schema=pgbraid from the home node, and try again.";

    private final ControlConnection home;
    private final ControlConnection target;

    public SchemaCloner(ControlConnection home, ControlConnection target) {
        this.home = home;
        this.target = target;
    }

    /** Returns the new roles that can log in but got no password, because the control role may not read passwords. */
    public List<String> copyRoles() {
        List<String> present = target.query("SELECT rolname FROM pg_roles").stream()
                .map(row -> row[0])
                .toList();
        boolean readsPasswords =
                home.value("SELECT has_table_privilege('pg_authid', 'SELECT')").equals("t");
        List<String> withoutPassword = new ArrayList<>();
        for (String[] row : home.query(ROLES, TextArray.format(present))) {
            target.execute(row[0]);
            if (row[1] != null && readsPasswords) {
                target.execute(home.value(
                        "SELECT format('ALTER ROLE %I PASSWORD %L', rolname, rolpassword) FROM pg_authid WHERE rolname = ?",
                        row[1]));
            } else if (row[1] != null
                    && home.value("SELECT rolcanlogin FROM pg_roles WHERE rolname = ?", row[1])
                            .equals("t")) {
                withoutPassword.add(row[1]);
            }
        }
        return withoutPassword;
    }

    public void copySchema() {
        String database = target.url().database();
        SchemaScript wanted = SchemaScript.read(home, database);
        target.execute("SET LOCAL check_function_bodies = off");
        runInAnyOrder(wanted.without(SchemaScript.read(target, database)).stream()
                .filter(SchemaScript::isRunnable)
                .toList());
        SchemaScript result = SchemaScript.read(target, database);
        // Major versions print one definition differently, so only what was not run is compared.
        wanted.without(result).stream()
                .filter(statement -> !SchemaScript.isRunnable(statement))
                .findFirst()
                .ifPresent(object -> {
                    throw PgException.refusal(
                            "pgbraid cannot copy " + SchemaScript.summary(object) + " to " + target.url(), HINT);
                });
    }

    /** What fails is tried again after the rest, which may create what it needs. */
    private void runInAnyOrder(List<String> statements) {
        Map<String, PgException> failures = new LinkedHashMap<>();
        for (String statement : statements) {
            try {
                target.execute("SAVEPOINT step; " + statement + "; RELEASE step");
            } catch (PgException failure) {
                target.execute("ROLLBACK TO step; RELEASE step");
                failures.put(statement, failure);
            }
        }
        if (!failures.isEmpty() && failures.size() == statements.size()) {
            throw requireNonNull(failures.get(statements.get(0)))
                    .withDetail("The statement was: " + SchemaScript.summary(statements.get(0)))
                    .withHint(HINT);
        }
        if (!failures.isEmpty()) {
            runInAnyOrder(List.copyOf(failures.keySet()));
        }
    }
}
