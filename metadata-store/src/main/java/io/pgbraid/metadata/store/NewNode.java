package io.pgbraid.metadata.store;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.clone.SchemaCloner;
import io.pgbraid.metadata.connect.ControlConnection;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * Makes a database fit to join the cluster. It is no member until the caller's transaction enters it on the home node,
 * so after a failure the work is simply done again. The caller keeps the schema and the reference tables still.
 */
final class NewNode {
    private static final int MAX_DIFFERENCES = 20;
    private static final String FOREIGN_KEYS = """
            SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname),
                format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid))
            FROM pg_constraint WHERE contype = 'f' AND conparentid = 0 AND conrelid = ANY (?::regclass[])""";

    private final ControlConnection home;
    private final ControlConnection target;
    private final Catalog catalog;

    NewNode(ControlConnection home, ControlConnection target, Catalog catalog) {
        this.home = home;
        this.target = target;
        this.catalog = catalog;
    }

    /** Returns what the admin must know: roles that got no password, and differences that remain. */
    List<String> prepare(NodeId id) {
        NodeFacts homeFacts = NodeFacts.read(home);
        NodeFacts.require(homeFacts.problems(homeFacts, false));
        NodeFacts.require(NodeFacts.read(target).problems(homeFacts, false));
        String cluster = Identity.read(home).orElseThrow().cluster();
        boolean wasOurs = checkIdentity(cluster);
        Migrations.apply(target);
        Stream.of(home, target)
                .forEach(
                        node -> node.execute(
                                "SET row_security = off; SET IntervalStyle = postgres; SET extra_float_digits = 3; SET lc_monetary = 'C'"));
        requireNoParts();
        target.execute("BEGIN");
        clear(wasOurs);
        SchemaCloner cloner = new SchemaCloner(home, target);
        String name = Node.nameOf(id);
        List<String> notices = new ArrayList<>();
        cloner.copyRoles()
                .forEach(role -> notices.add(
                        "role \"%s\" has no password on %s yet: set it again with ALTER ROLE".formatted(role, name)));
        cloner.copySchema().stream()
                .limit(MAX_DIFFERENCES)
                .forEach(difference -> notices.add("unlike the home node, " + name + " " + difference));
        copyLayout();
        target.query("INSERT INTO pgbraid.identity VALUES (?, ?)", cluster, id.value());
        OwnTriggers.attachAll(target, catalog);
        copyReferenceTables();
        target.execute("COMMIT");
        return notices;
    }

    /** Whether the database was removed from this cluster, or failed to join it. */
    private boolean checkIdentity(String cluster) {
        Optional<Identity> identity = Identity.read(target);
        if (identity.filter(found -> !found.cluster().equals(cluster)).isPresent()) {
            throw Identity.foreign(target);
        }
        if (identity.filter(found -> catalog.nodeIds().contains(found.node())).isPresent()) {
            throw Identity.misfit(target, "is already a node of this cluster.");
        }
        return identity.isPresent();
    }

    /** Recovery would finish them, long after the other nodes have gone on without this one. */
    private void requireNoParts() {
        if (!target.query("SELECT pgbraid.prepared_parts()").isEmpty()) {
            throw Identity.misfit(
                    target, "has prepared transactions from before it was removed. Give the node an empty database.");
        }
    }

    /** Only copies that pgbraid itself made are deleted. */
    private void clear(boolean wasOurs) {
        if (wasOurs) {
            column(
                            "SELECT relation FROM pgbraid.placement JOIN pgbraid.own_table ON oid = relation WHERE shard_map IS NULL")
                    .forEach(table -> target.execute("TRUNCATE " + table + " CASCADE"));
        }
        for (String table : column("SELECT oid::regclass FROM pgbraid.own_table")) {
            if (!target.query("SELECT FROM " + table + " LIMIT 1").isEmpty()) {
                throw Identity.misfit(target, "has rows in " + table + ". Give the node an empty database.");
            }
        }
    }

    private List<String> column(String sql) {
        return target.query(sql).stream().map(row -> row[0]).toList();
    }

    /** Columns and routines have other numbers here, which the start of a change puts right. */
    private void copyLayout() {
        target.execute("DELETE FROM pgbraid.identity; DELETE FROM pgbraid.placement;"
                + " DELETE FROM pgbraid.distributed_routine; DELETE FROM pgbraid.shard_map");
        for (String table : List.of("pgbraid.shard_map", "pgbraid.placement", "pgbraid.distributed_routine")) {
            home.copyTo(target, table);
        }
        target.query("UPDATE pgbraid.version SET number = ?", catalog.version());
        target.execute("SELECT pgbraid.begin_change(), pgbraid.silence_reference_triggers()");
    }

    private void copyReferenceTables() {
        List<Relation> tables =
                catalog.relations().stream().filter(Relation::isReference).toList();
        String names =
                TextArray.format(tables.stream().map(Relation::qualifiedName).toList());
        target.execute("SET LOCAL pgbraid.copying = on");
        List<String[]> foreignKeys = target.query(FOREIGN_KEYS, names);
        List<String[]> unmet = home.query(
                "SELECT DISTINCT lift, restore FROM pgbraid.unmet_constraints(?) WHERE lift IS NOT NULL AND NOT is_foreign_key",
                names);
        unmet.forEach(check -> target.execute(check[0]));
        foreignKeys.forEach(key -> target.execute(key[0]));
        for (Relation table : tables) {
            if (table.kind() == Relation.Kind.TABLE) {
                target.withClientSearchPath(() -> home.copyTo(target, table.qualifiedName()));
            }
        }
        unmet.forEach(check -> TextArray.parse(check[1]).all().forEach(target::execute));
        foreignKeys.forEach(key -> target.execute(key[1]));
    }
}
