package io.pgbraid.rewriter.locate;

import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.key.KeyChoice;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Walks FROM lists, records each table in them and expands views. */
final class FromWalker {
    private static final int STEPS_PER_ENTRY = 50;

    private final Footprint footprint;
    private final QueryWalker queries;

    FromWalker(Footprint footprint, QueryWalker queries) {
        this.footprint = footprint;
        this.queries = queries;
    }

    /** @param first what the list is appended to */
    FromScope walk(List<FromItem> items, FromScope first, Context outer) {
        return walk(items, first, outer, List.of());
    }

    /** @param locks the locking clauses of the query that has the list */
    FromScope walk(List<FromItem> items, FromScope first, Context outer, List<Query.Locking> locks) {
        FromScope sources = first;
        for (FromItem item : items) {
            sources = sources.plus(walkItem(item, sources, outer, locks));
        }
        return sources;
    }

    /** @param lateral the earlier entries, which only lateral ones can see */
    private FromScope walkItem(FromItem item, FromScope lateral, Context outer, List<Query.Locking> locks) {
        footprint.spend(STEPS_PER_ENTRY + lateral.columns().list().size());
        if (item instanceof FromItem.Table table) {
            table.children().forEach(sample -> queries.walkInside(sample, outer.inside(lateral)));
            Optional<Supplier<TracedColumns>> common = outer.commonTables().find(table);
            return common.isEmpty()
                    ? relation(table, Access.Use.READ, outer, Query.Locking.on(table, locks))
                    : named(table, null, common.get().get());
        }
        if (item instanceof FromItem.Derived derived) {
            return aliased(
                    item.alias(),
                    queries.walk(
                            derived.query(),
                            derived.lateral() ? outer.inside(lateral) : outer,
                            Query.Locking.on(derived, locks)));
        }
        if (item instanceof FromItem.Join join) {
            FromScope joined = join(join, lateral, outer, locks);
            return join.alias() == null ? joined : aliased(join.alias(), joined.columns());
        }
        queries.walkInside(item, outer.inside(lateral));
        return aliased(item.alias(), TracedColumns.UNKNOWN);
    }

    /** A table or view, never a common table. */
    FromScope relation(FromItem.Table table, Access.Use use, Context context) {
        return relation(table, use, context, List.of());
    }

    private FromScope relation(FromItem.Table table, Access.Use use, Context context, List<Query.Locking> locks) {
        Syntax site = context.site(table);
        Relation relation = NameResolver.relation(table.name(), context.scope()).orElse(null);
        if (relation == null) {
            footprint.add(site, Placement.UNSHARDED, use, null);
            return FromScope.unknown().plus(named(table, null, TracedColumns.UNKNOWN));
        }
        List<String> names = relation.columns().stream().map(Column::name).toList();
        if (relation.kind() == Relation.Kind.VIEW) {
            SqlText text = Lexer.tokenize(relation.view().orElseThrow().definition());
            footprint.spend(text.text().length());
            Context inside =
                    context.ofDefinition(text, site).under(context.security().inside(relation, context.scope()));
            return named(
                    table,
                    relation.schema(),
                    queries.walk((Query) Parser.parse(text), inside, locks).renamed(names));
        }
        Placement.Sharded sharded = relation.sharding().orElse(null);
        KeyColumn key = sharded == null ? null : KeyColumn.ofTable(sharded);
        int number = footprint.add(site, relation.placement(), use, key);
        if (relation.isReference() && !locks.isEmpty()) {
            footprint.lockOnHome(
                    number,
                    locks.stream().anyMatch(lock -> lock.strength().equals("UPDATE"))
                            && !context.scope()
                                    .catalog()
                                    .foreignKeysFromShards(relation)
                                    .isEmpty());
        }
        List<TracedColumn> fields = names.stream()
                .map(name -> new TracedColumn(
                        name, sharded != null && sharded.key().name().equals(name) ? key : null, false))
                .map(field -> table.sampledRows().isPresent() ? field.detached() : field)
                .toList();
        TracedColumns columns = new TracedColumns(fields, false);
        if (key != null
                && table.sampledRows().isEmpty()
                && context.security().filters(relation, context.scope())
                && context.session().meet()) {
            FromScope row = FromScope.of(relation.name(), null, columns);
            context.security()
                    .visibleKeys(relation, context.scope(), using -> keysPassing(using, row, key, site, context))
                    .ifPresent(key::restrictTo);
        }
        FromScope entry = named(table, relation.schema(), columns);
        return relation.isReference() && use == Access.Use.READ ? entry.ofCopy(number) : entry;
    }

    private Optional<List<KeyChoice>> keysPassing(
            String policy, FromScope row, KeyColumn key, Syntax site, Context context) {
        SqlText text = Lexer.tokenize(policy);
        footprint.spend(policy.length());
        Filter filter = new Filter(context.ofDefinition(text, site).inside(row), Set.of(key), queries);
        return Optional.ofNullable(
                filter.allowedValues(Parser.parseAnyExpression(text)).get(key));
    }

    private static FromScope named(FromItem.Table table, @Nullable String schema, TracedColumns fields) {
        return table.alias() == null
                ? FromScope.of(table.simpleName(), schema, fields)
                : aliased(table.alias(), fields);
    }

    private static FromScope aliased(FromItem.@Nullable Alias alias, TracedColumns fields) {
        return alias == null
                ? FromScope.of(null, null, fields)
                : FromScope.of(alias.name(), null, fields.renamed(alias.columns()));
    }

    private FromScope join(FromItem.Join join, FromScope lateral, Context outer, List<Query.Locking> locks) {
        FromScope left = walkItem(join.left(), lateral, outer, locks);
        FromScope right = walkItem(join.right(), lateral.plus(left), outer, locks);
        boolean keepsLeft = join.kind() == FromItem.JoinKind.LEFT || join.kind() == FromItem.JoinKind.FULL;
        boolean keepsRight = join.kind() == FromItem.JoinKind.RIGHT || join.kind() == FromItem.JoinKind.FULL;
        FromScope filtered = (keepsLeft ? FromScope.NONE : left).plus(keepsRight ? FromScope.NONE : right);
        Filter filter = new Filter(outer.inside(left.plus(right)), filtered.keys(), queries);
        filter.apply(join.on());

        List<String> shared = join.natural() ? commonNames(left.columns(), right.columns()) : join.using();
        List<TracedColumn> merged = new ArrayList<>();
        for (String name : shared) {
            TracedColumn first = left.columns().named(name).orElse(TracedColumn.OPAQUE);
            TracedColumn second = right.columns().named(name).orElse(TracedColumn.OPAQUE);
            filter.equate(first, second);
            merged.add(merge(first, second, keepsLeft, keepsRight).named(name));
        }
        FromScope both = (keepsRight ? left.padded() : left).plus(keepsLeft ? right.padded() : right);
        boolean uncertain = join.natural() && both.columns().hasUnknownNames();
        TracedColumns columns =
                new TracedColumns(merged, uncertain).plus(both.columns().without(shared));
        List<FromScope.Entry> entries = new ArrayList<>(both.entries());
        if (join.usingAlias() != null) {
            entries.add(new FromScope.Entry(
                    join.usingAlias(), null, new TracedColumns(merged, false), OptionalInt.empty()));
        }
        return new FromScope(entries, uncertain ? TracedColumns.UNKNOWN : columns);
    }

    /** A merged column has the common type of both sides, so both must be known to have the key's. */
    private static TracedColumn merge(TracedColumn left, TracedColumn right, boolean keepsLeft, boolean keepsRight) {
        KeyColumn first = left.key();
        KeyColumn second = right.key();
        TracedColumn kept = keepsRight ? right : left;
        KeyColumn key = kept.key();
        boolean sameType = first != null && second != null && first.hasTypeOf(second);
        boolean anyTypeFits = key != null && (key.hasType(KeyType.BIGINT) || key.hasType(KeyType.UUID));
        return !(keepsLeft && keepsRight) && (sameType || anyTypeFits) ? kept : TracedColumn.OPAQUE;
    }

    private static List<String> commonNames(TracedColumns left, TracedColumns right) {
        return left.list().stream()
                .flatMap(field -> Stream.ofNullable(field.name()))
                .filter(name -> right.named(name).isPresent())
                .toList();
    }
}
