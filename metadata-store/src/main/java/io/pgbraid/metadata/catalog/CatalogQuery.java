package io.pgbraid.metadata.catalog;

import io.pgbraid.metadata.Node;
import java.util.List;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;

/** Makes catalogs of what the functions in {@code changes.sql} answer. Their rows have one column, of ASCII text. */
public final class CatalogQuery {
    /** Reads everything as a transaction on the home node sees it. Any role may. */
    public static final String SQL = "SELECT pgbraid.catalog_records()";

    private final BuiltIns builtIns;
    private final UnaryOperator<Node> addresses;

    /** @param addresses replaces a node's stored address with the one by which this proxy reaches it */
    public CatalogQuery(BuiltIns builtIns, UnaryOperator<Node> addresses) {
        this.builtIns = builtIns;
        this.addresses = addresses;
    }

    /** The rows are those of {@link #SQL}. */
    public Catalog parse(List<String[]> rows) {
        Catalog none = new Catalog(
                ClusterLayout.NONE, builtIns, RelationIndex.NONE, Code.NONE, new Object(), new Object(), null);
        return apply(none, new CatalogRecords(rows, true), false);
    }

    /** The arguments by which those functions learn what a proxy knows already. */
    public static String known(Catalog catalog) {
        return catalog.version() + ", " + catalog.schemaVersion();
    }

    /** Adds the commits that {@code pgbraid.changes_since} tells of. A draft keeps its own changes. */
    public Catalog advance(Catalog known, List<String[]> rows) {
        if (rows.isEmpty()) {
            return known;
        }
        Catalog latest = apply(known.base(), new CatalogRecords(rows, false), false);
        return known.isDraft() ? known.rebasedOn(latest) : latest;
    }

    /** The draft that the rows of {@code pgbraid.log_reading} give. What follows their NULL is the transaction's own. */
    public Catalog draft(Catalog known, List<String[]> rows) {
        int split = IntStream.range(0, rows.size())
                .filter(row -> rows.get(row)[0] == null)
                .max()
                .orElseThrow();
        Catalog before = advance(known, rows.subList(0, split));
        return apply(before, new CatalogRecords(rows.subList(split + 1, rows.size()), false), true);
    }

    /** The rows are those of {@code pgbraid.read_objects}. */
    public Catalog withReading(Catalog known, List<String[]> rows) {
        return Revisions.withReading(known, known.layout(), new CatalogRecords(rows, false), true);
    }

    private Catalog apply(Catalog older, CatalogRecords records, boolean asDraft) {
        return Revisions.withReading(
                older, older.layout().next(records.layout(), builtIns, addresses), records, asDraft);
    }
}
