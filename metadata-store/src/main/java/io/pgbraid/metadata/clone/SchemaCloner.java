package io.pgbraid.metadata.clone;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.clone.SchemaScript.Entry;
import io.pgbraid.metadata.connect.ControlConnection;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Gives a node the home node's roles and schema, in the transaction that is open on it. Objects and roles that only the
 * node has are left alone. Those that both have get the home node's privileges and settings, and lose any others.
 */
public final class SchemaCloner {
    private static final int MAX_PASSES = 10;
    private static final String HINT = "Give the node an empty database. Or copy the schema yourself, with pg_dumpall"
            + " --roles-only and pg_dump --schema-only through pgbraid, and try again.";
    private static final String RIGHTS_HINT =
            "Run that statement on the node as a role that has the right to, and try again.";

    private final ControlConnection home;
    private final ControlConnection target;

    /** @param fallback what to run if the statement cannot be */
    private record Step(String sql, Optional<String> fallback, boolean optional, String hint) {
        static Step of(Entry entry) {
            return new Step(
                    entry.better().orElse(entry.text()),
                    entry.better().map(unused -> entry.text()),
                    entry.optional(),
                    hintFor(entry));
        }

        Step orFallback() {
            return new Step(fallback.orElse(sql), Optional.empty(), optional, hint);
        }
    }

    public SchemaCloner(ControlConnection home, ControlConnection target) {
        this.home = home;
        this.target = target;
    }

    /** Returns the new roles that can log in but got no password, because the control role may not read passwords. */
    public List<String> copyRoles() {
        Set<String> present = roles("true");
        boolean superuser = target.value("SHOW is_superuser").equals("on");
        // A superuser's namesake without its rights would only mislead.
        converge(
                SchemaScript::readRoles,
                entry -> superuser || !(entry.optional() && entry.text().startsWith("CREATE ROLE")));
        if (home.value("SELECT has_table_privilege('pg_authid', 'SELECT')").equals("t")) {
            copyPasswords(superuser ? roles("rolname <> current_user") : without(roles("true"), present));
            return List.of();
        }
        return without(roles("rolcanlogin"), present).stream().sorted().toList();
    }

    private Set<String> roles(String condition) {
        return target.query("SELECT rolname FROM pg_roles WHERE " + condition).stream()
                .map(row -> row[0])
                .collect(Collectors.toSet());
    }

    private static Set<String> without(Set<String> all, Set<String> others) {
        return all.stream().filter(name -> !others.contains(name)).collect(Collectors.toSet());
    }

    /** One proof of a password must be good on all nodes, so they need the same verifier. */
    private void copyPasswords(Set<String> roles) {
        home
                .query("SELECT rolname, format('ALTER ROLE %I PASSWORD %L', rolname, rolpassword) FROM pg_authid"
                        + " WHERE rolpassword IS NOT NULL")
                .stream()
                .filter(row -> roles.contains(row[0]))
                .forEach(row -> target.execute(row[1]));
    }

    /** Returns how the node still differs: in what only it has, and in what the control role may not change. */
    public List<String> copySchema() {
        return copyObjects(entry -> true);
    }

    /** Copies only the clients' objects in schema pgbraid. */
    void copyStrayObjects() {
        copyObjects(entry -> entry.text().contains("pgbraid.") || entry.text().contains("SCHEMA pgbraid"));
    }

    private List<String> copyObjects(Predicate<Entry> chosen) {
        target.execute("SET LOCAL check_function_bodies = off");
        String database = target.url().database();
        return converge(node -> SchemaScript.read(node, database), entry -> !entry.serverWide() && chosen.test(entry));
    }

    /**
     * One pass is not enough. A new object may get privileges that the home node's has lost, and a GRANT by a role that
     * is yet to get the grant option does nothing.
     */
    private List<String> converge(Function<ControlConnection, SchemaScript> reader, Predicate<Entry> chosen) {
        SchemaScript wanted = reader.apply(home);
        SchemaScript found = reader.apply(target);
        Set<Entry> tried = new HashSet<>();
        List<Step> previous = List.of();
        for (int pass = 0; pass < MAX_PASSES; pass++) {
            Stream<Step> surplus = found.lackedBy(wanted)
                    .filter(chosen.and(wanted::hasSubjectsOf))
                    .flatMap(entry -> entry.undo().stream())
                    .map(undo -> new Step(undo, Optional.empty(), true, RIGHTS_HINT));
            // Major versions print one definition differently, so it may seem to be missing although it has run.
            Stream<Step> missing = wanted.lackedBy(found)
                    .filter(chosen.and(Entry::isRunnable))
                    .filter(entry -> tried.add(entry) || entry.undo().isPresent())
                    .map(Step::of);
            List<Step> steps = Stream.concat(surplus, missing).toList();
            if (steps.isEmpty() || steps.equals(previous)) {
                break;
            }
            run(steps);
            previous = steps;
            found = reader.apply(target);
        }
        wanted.lackedBy(found)
                .filter(chosen)
                .filter(entry -> !entry.isRunnable() || (entry.undo().isPresent() && !entry.optional()))
                .findFirst()
                .ifPresent(entry -> {
                    throw PgException.refusal(
                            "pgbraid cannot copy " + SchemaScript.summary(entry.text()) + " to " + target.url(),
                            hintFor(entry));
                });
        return wanted.differencesOf(found);
    }

    private static String hintFor(Entry entry) {
        return entry.serverWide() || entry.undo().isPresent() ? RIGHTS_HINT : HINT;
    }

    private void run(List<Step> steps) {
        Map<Step, PgException> failures = runInAnyOrder(steps);
        runInAnyOrder(failures.keySet().stream().map(Step::orFallback).toList()).forEach((step, failure) -> {
            if (!step.optional()) {
                throw failure.withDetail("The statement was: " + SchemaScript.summary(step.sql()))
                        .withHint(step.hint());
            }
        });
    }

    /** What fails is tried again after the rest, which may create what it needs. Returns what fails to the end. */
    private Map<Step, PgException> runInAnyOrder(List<Step> steps) {
        Map<Step, PgException> failures = new LinkedHashMap<>();
        boolean advanced = false;
        for (Step step : steps) {
            try {
                target.execute("SAVEPOINT step; " + step.sql() + "; RELEASE step");
                advanced = true;
            } catch (PgException failure) {
                target.execute("ROLLBACK TO step; RELEASE step");
                failures.put(step, failure);
            }
        }
        return advanced && !failures.isEmpty() ? runInAnyOrder(new ArrayList<>(failures.keySet())) : failures;
    }
}
