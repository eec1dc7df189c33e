package io.pgbraid.rewriter.overlay;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Declares the overlay: one line for each system relation that would show something of pgbraid's. The functions that it
 * calls are in {@code overlay.sql}. Each runs at most once for a mention of a catalog, and only when a row gets past the
 * cheap test before it. Operators are qualified, since a client's search path may put its own first.
 */
final class SystemCatalogs {
    private static final String EQUALS = " OPERATOR(pg_catalog.=) ";
    private static final String OWN_SCHEMA = "'pgbraid'::pg_catalog.regnamespace";
    private static final String TOAST_SCHEMA = "'pg_toast'::pg_catalog.regnamespace";

    /** As pg_identify_object spells them, which depends on quote_all_identifiers. */
    private static final String SCHEMA_NAMES = "ARRAY['pgbraid', 'pg_toast', '\"pgbraid\"', '\"pg_toast\"']";

    private static final String GUARD = "'pgbraid_guard'";
    private static final int FIRST_USER_OID = 16384;

    static final Overlay OVERLAY = new Overlay(relations(), Set.of());

    /** The catalogs that {@code pgbraid.hidden} knows, with the OIDs that they have in every version. */
    private enum Kind {
        SCHEMA(2615),
        RELATION(1259),
        TYPE(1247),
        ROUTINE(1255),
        CONSTRAINT(2606),
        TRIGGER(2620),
        DEFAULT(2604),
        POLICY(3256),
        RULE(2618);

        private final int oid;

        Kind(int oid) {
            this.oid = oid;
        }

        String hides(String column) {
            return followsInitdb(column) + " AND " + lists(column);
        }

        String lists(String column) {
            return is(column, "ANY (SELECT pgbraid.hidden(" + oid + "))");
        }
    }

    private SystemCatalogs() {}

    private static List<OverlaidRelation> relations() {
        List<OverlaidRelation> all = new ArrayList<>(tables());
        all.addAll(views());
        all.addAll(standardViews());
        return all;
    }

    private static List<OverlaidRelation> tables() {
        String ownRelation = any(is("relnamespace", OWN_SCHEMA), is("relnamespace", TOAST_SCHEMA)) + " AND "
                + Kind.RELATION.hides("oid");
        String ownConstraint = any(
                is("conname", GUARD) + " AND " + is("contype", "'c'") + " AND " + is("contypid", "0"),
                any(is("connamespace", OWN_SCHEMA), is("contype", "'t'")) + " AND " + Kind.CONSTRAINT.hides("oid"));
        String thisDatabase =
                "(SELECT pgbraid_row.oid FROM pg_catalog.pg_database AS pgbraid_row WHERE pgbraid_row.datname" + EQUALS
                        + "pg_catalog.current_database())";
        return List.of(
                table("pg_namespace", schema("oid")),
                table("pg_default_acl", schema("defaclnamespace")),
                table("pg_publication_namespace", schema("pnnspid")),
                table("pg_class", ownRelation)
                        .correcting(
                                "relchecks",
                                "CASE WHEN " + is("relchecks", "0")
                                        + " THEN @relchecks ELSE pgbraid.shown_checks(@oid, @relchecks) END")
                        .correcting("relhastriggers", "@relhastriggers AND NOT pgbraid.has_only_hidden_triggers(@oid)"),
                table("pg_type", is("typnamespace", OWN_SCHEMA) + " AND " + Kind.TYPE.hides("oid")),
                table("pg_proc", is("pronamespace", OWN_SCHEMA) + " AND " + Kind.ROUTINE.hides("oid")),
                table("pg_constraint", ownConstraint),
                table("pg_trigger", any(Kind.ROUTINE.hides("tgfoid"), relation("tgrelid"), relation("tgconstrrelid"))),
                table("pg_attribute", Kind.RELATION.hides("attrelid")),
                table("pg_attrdef", relation("adrelid")),
                table("pg_index", relation("indexrelid")),
                table("pg_rewrite", relation("ev_class")),
                table("pg_policy", relation("polrelid")),
                table("pg_sequence", relation("seqrelid")),
                table("pg_statistic", relation("starelid")),
                table("pg_depend", object("classid", "objid")),
                table("pg_shdepend", is("dbid", thisDatabase) + " AND " + object("classid", "objid")),
                table("pg_description", object("classoid", "objoid")));
    }

    private static List<OverlaidRelation> views() {
        List<OverlaidRelation> views = new ArrayList<>(List.of(
                view("pg_tables", named("schemaname", "tablename"))
                        .correcting(
                                "hastriggers",
                                "@hastriggers AND NOT pgbraid.has_only_hidden_triggers(@schemaname, @tablename)"),
                view("pg_views", named("schemaname", "viewname")),
                view("pg_indexes", named("schemaname", "tablename")),
                view("pg_policies", named("schemaname", "tablename")),
                view("pg_sequences", named("schemaname", "sequencename")),
                view("pg_stats", named("schemaname", "tablename")),
                view("pg_stat_user_functions", Kind.ROUTINE.hides("funcid")),
                view("pg_stat_xact_user_functions", Kind.ROUTINE.hides("funcid"))));
        for (String part : List.of("all", "sys", "user")) {
            for (String name : words("stat_%s_tables stat_%s_indexes stat_xact_%s_tables"
                    + " statio_%s_tables statio_%s_indexes statio_%s_sequences")) {
                views.add(view("pg_" + name.formatted(part), relation("relid")));
            }
        }
        return views;
    }

    private static List<OverlaidRelation> standardViews() {
        String table = named("table_schema", "table_name");
        String guard = is("constraint_name", GUARD);
        String trigger = "(@event_object_schema, @event_object_table, @trigger_name)" + EQUALS
                + "ANY (SELECT * FROM pgbraid.hidden_triggers())";
        String schema = is("schema_name", "'pgbraid'") + " AND EXISTS (SELECT pgbraid.hidden(" + Kind.SCHEMA.oid + "))";
        return Stream.of(
                        standard("schemata", schema),
                        standard(
                                "tables views columns column_column_usage column_domain_usage column_privileges"
                                        + " column_udt_usage constraint_table_usage key_column_usage role_column_grants"
                                        + " role_table_grants table_privileges view_routine_usage",
                                table),
                        standard("table_constraints constraint_column_usage", any(table, guard)),
                        standard(
                                "check_constraints check_constraint_routine_usage referential_constraints",
                                any(named("constraint_schema", "constraint_name"), guard)),
                        standard("view_column_usage view_table_usage", named("view_schema", "view_name")),
                        standard(
                                "routines parameters role_routine_grants routine_column_usage routine_privileges"
                                        + " routine_routine_usage routine_sequence_usage routine_table_usage",
                                named("specific_schema", "specific_name")),
                        standard(
                                "data_type_privileges element_types role_usage_grants usage_privileges",
                                named("object_schema", "object_name")),
                        standard("attributes role_udt_grants udt_privileges", named("udt_schema", "udt_name")),
                        standard("user_defined_types", named("user_defined_type_schema", "user_defined_type_name")),
                        standard("sequences", named("sequence_schema", "sequence_name")),
                        standard("triggers triggered_update_columns", trigger))
                .flatMap(List::stream)
                .toList();
    }

    private static List<OverlaidRelation> standard(String names, String hidden) {
        return words(names).stream()
                .map(name -> new OverlaidRelation("information_schema", name, false, hidden, Map.of()))
                .toList();
    }

    private static OverlaidRelation table(String name, String hidden) {
        return new OverlaidRelation("pg_catalog", name, true, hidden, Map.of());
    }

    private static OverlaidRelation view(String name, String hidden) {
        return new OverlaidRelation("pg_catalog", name, false, hidden, Map.of());
    }

    private static String schema(String column) {
        return is(column, OWN_SCHEMA) + " AND " + Kind.SCHEMA.hides(column);
    }

    /**
     * Tools ask these catalogs about one table at a time, and a look at its schema takes a hundredth of the time that the
     * hidden relations take to list. For a catalog with many rows to a table, the list is cheaper.
     */
    private static String relation(String column) {
        return "%s AND (pg_catalog.pg_identify_object(%s, @%s, 0)).schema%sANY (%s) AND %s"
                .formatted(
                        followsInitdb(column),
                        Kind.RELATION.oid,
                        column,
                        EQUALS,
                        SCHEMA_NAMES,
                        Kind.RELATION.lists(column));
    }

    private static String followsInitdb(String column) {
        return "@" + column + " OPERATOR(pg_catalog.>=) " + FIRST_USER_OID;
    }

    /** For a catalog that refers to objects of any kind. */
    private static String object(String catalog, String column) {
        return any(Arrays.stream(Kind.values())
                .map(kind -> is(catalog, Integer.toString(kind.oid)) + " AND " + kind.hides(column))
                .toArray(String[]::new));
    }

    /** For a view that has names and no OIDs. */
    private static String named(String schema, String name) {
        return is(schema, "'pgbraid'") + " AND NOT @" + name + EQUALS + "ANY (SELECT pgbraid.client_names())";
    }

    private static String is(String column, String value) {
        return "@" + column + EQUALS + value;
    }

    private static String any(String... conditions) {
        return Arrays.stream(conditions).collect(Collectors.joining(" OR ", "(", ")"));
    }

    private static List<String> words(String list) {
        return List.of(list.split(" "));
    }
}
