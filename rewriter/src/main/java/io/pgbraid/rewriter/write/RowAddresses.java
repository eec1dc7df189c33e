package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Set;

/** Each node numbers its rows for itself, so a ctid alone names a different row on every node. */
public final class RowAddresses {
    /** The name of a ctid that travels together with its shard. */
    public static final String WITH_SHARD = "pgbraid_address";

    private RowAddresses() {}

    /**
     * For a change on several nodes. {@code ctid IN (SELECT ctid FROM the same table ...)} gets the shard on both sides,
     * and the addresses of two joined rows may be compared. Any other use in choosing rows is refused.
     */
    public static ParsedSql withShards(ParsedSql parsed, Placement.Sharded table) {
        Set<Syntax> unsafe = Collections.newSetFromMap(new IdentityHashMap<>());
        List<Syntax> nodes = parsed.write().children().stream()
                .filter(clause -> !(clause instanceof Statement.Returning))
                .flatMap(clause -> clause.descendants().stream())
                .toList();
        nodes.stream().filter(RowAddresses::isAddress).forEach(unsafe::add);
        Edits edits = new Edits();
        for (Syntax node : unsafe.isEmpty() ? List.<Syntax>of() : nodes) {
            if (node instanceof Expression.Operator comparison
                    && comparison.operands().size() == 2
                    && comparison.operands().stream().allMatch(RowAddresses::isAddress)) {
                comparison.operands().forEach(unsafe::remove);
            } else if (node instanceof Expression.QuantifiedSubquery in && picksOwnRows(in, parsed)) {
                QueryBody.Select select = (QueryBody.Select) in.query().body();
                Expression picked = select.items().get(0).expression();
                String inner = shard((FromItem.Table) select.from().get(0), table);
                edits.replace(
                        in.operand().span(),
                        "(" + shard(parsed.write().table(), table) + ", " + parsed.sql(in.operand()) + ")");
                edits.replace(select.items().get(0).span(), inner + ", " + parsed.sql(picked) + " AS " + WITH_SHARD);
                List.of(in.operand(), picked).forEach(unsafe::remove);
            }
        }
        if (!unsafe.isEmpty()) {
            throw refusal();
        }
        return parsed.edited(edits);
    }

    /** Whether the statement names a ctid. */
    public static boolean occurIn(ParsedSql parsed) {
        return parsed.tree().descendants().stream().anyMatch(RowAddresses::isAddress);
    }

    /** The rows of a shipped table have no addresses. */
    static void requireUnused(ParsedSql parsed, FromItem.Table shipped) {
        List<String> address = List.of(shipped.visibleName(), "ctid");
        if (parsed.tree().descendants(Expression.ColumnReference.class).stream()
                .anyMatch(column -> column.names().equals(address))) {
            throw refusal();
        }
    }

    public static PgException refusal() {
        return PgException.refusal(
                "a ctid does not identify a row of a sharded table",
                "Use the primary key, filter by the shard key too, or write ctid IN (SELECT ctid FROM the same table ...).");
    }

    private static boolean picksOwnRows(Expression.QuantifiedSubquery in, ParsedSql parsed) {
        return in.operator().equals("=")
                && !in.all()
                && isAddress(in.operand())
                && parsed.joined().isEmpty()
                && new Nesting(parsed).subqueriesAround(in).isEmpty()
                && in.query().order().stream().noneMatch(key -> key.expression() instanceof Expression.Literal)
                && in.query().body() instanceof QueryBody.Select select
                && select.items().size() == 1
                && isAddress(select.items().get(0).expression())
                && select.from().size() == 1
                && select.from().get(0) instanceof FromItem.Table source
                && NameResolver.relation(source.name(), parsed.scope())
                        .equals(parsed.target().map(WriteTarget::table));
    }

    private static String shard(FromItem.Table row, Placement.Sharded table) {
        return table.shardSql(
                Quoting.name(row.visibleName()) + "." + Quoting.name(table.key().name()));
    }

    private static boolean isAddress(Syntax node) {
        return node instanceof Expression.ColumnReference column
                && column.names().get(column.names().size() - 1).equals("ctid");
    }
}
