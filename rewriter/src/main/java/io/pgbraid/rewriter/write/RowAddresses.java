package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.locate.RowConstructors;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.SelectItem;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.ArrayList;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;

/** Each node numbers its rows for itself, so a ctid alone names a different row on every node. */
public final class RowAddresses {
    /** The name of a ctid that travels together with its shard. */
    public static final String WITH_SHARD = "pgbraid_address";

    /** {@code operand IN (query)}, or {@code operand = ANY (ARRAY(query))}. */
    private record Membership(Expression test, Expression operand, Query query) {}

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
            } else if (node instanceof Expression.QuantifiedSubquery in
                    && in.operator().equals("=")
                    && !in.all()) {
                addShards(parsed, new Membership(in, in.operand(), in.query()), table, edits)
                        .forEach(unsafe::remove);
            } else if (node instanceof Expression.QuantifiedArray any
                    && any.operator().equals("=")
                    && !any.all()
                    && any.array() instanceof Expression.Subquery array
                    && array.kind() == Expression.SubqueryKind.ARRAY) {
                addShards(parsed, new Membership(any, any.operand(), array.query()), table, edits)
                        .forEach(unsafe::remove);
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

    public static PgException refusal() {
        return PgException.refusal(
                "a ctid does not identify a row of a sharded table",
                "Use the primary key, filter by the shard key too, or write ctid IN (SELECT ctid FROM the same table ...).");
    }

    /** Returns the addresses that the edits have made safe. */
    private static List<Expression> addShards(ParsedSql parsed, Membership in, Placement.Sharded table, Edits edits) {
        List<Expression> operands = RowConstructors.parts(in.operand);
        if (!(in.query.body() instanceof QueryBody.Select select)
                || select.items().size() != operands.size()
                || !picksOwnRows(in, select, parsed)) {
            return List.of();
        }
        List<Expression> safe = new ArrayList<>();
        for (int position = 0; position < operands.size(); position++) {
            SelectItem item = select.items().get(position);
            if (safe.isEmpty() && isAddress(operands.get(position)) && isAddress(item.expression())) {
                safe.addAll(List.of(operands.get(position), item.expression()));
                edits.replace(item.span(), parsed.sql(item.expression()) + " AS " + WITH_SHARD);
            }
        }
        if (!safe.isEmpty()) {
            String row = operands.stream().map(parsed::sql).collect(Collectors.joining(", "));
            edits.replace(
                            new Span(in.test.span().from(), in.query.span().from()),
                            "(" + shard(parsed.write().table(), table) + ", " + row + ") IN (")
                    .insertBefore(
                            select.items().get(0).span().from(),
                            shard((FromItem.Table) select.from().get(0), table) + ",")
                    .replace(new Span(in.query.span().to(), in.test.span().to()), ")");
        }
        return safe;
    }

    private static boolean picksOwnRows(Membership in, QueryBody.Select select, ParsedSql parsed) {
        return parsed.joined().isEmpty()
                && new Nesting(parsed).subqueriesAround(in.test).isEmpty()
                && in.query.order().stream().noneMatch(key -> key.expression() instanceof Expression.Literal)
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
