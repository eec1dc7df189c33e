package io.pgbraid.rewriter.locate;

import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.effect.RelationNames;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.ArrayList;
import java.util.List;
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
    Sources walk(List<FromItem> items, Sources first, Context outer) {
        Sources sources = first;
        for (FromItem item : items) {
            sources = sources.plus(walkItem(item, sources, outer));
        }
        return sources;
    }

    /** @param lateral the earlier entries, which only lateral ones can see */
    private Sources walkItem(FromItem item, Sources lateral, Context outer) {
        footprint.spend(STEPS_PER_ENTRY + lateral.columns().list().size());
        if (item instanceof FromItem.Table table) {
            table.children().forEach(sample -> queries.walkInside(sample, outer.inside(lateral)));
            Supplier<Fields> common =
                    table.name().size() == 1 ? outer.commonTables().get(table.simpleName()) : null;
            return common == null ? relation(table, Access.Use.READ, outer) : named(table, null, common.get());
        }
        if (item instanceof FromItem.Derived derived) {
            return aliased(
                    item.alias(), queries.walk(derived.query(), derived.lateral() ? outer.inside(lateral) : outer));
        }
        if (item instanceof FromItem.Join join) {
            Sources joined = join(join, lateral, outer);
            return join.alias() == null ? joined : aliased(join.alias(), joined.columns());
        }
        queries.walkInside(item, outer.inside(lateral));
        return aliased(item.alias(), Fields.UNKNOWN);
    }

    /** A table or view, never a common table. */
    Sources relation(FromItem.Table table, Access.Use use, Context context) {
        Syntax site = context.site(table);
        Relation relation = RelationNames.resolve(table.name(), context.scope()).orElse(null);
        if (relation == null) {
            footprint.add(site, Placement.UNSHARDED, use, null);
            return Sources.unknown().plus(named(table, null, Fields.UNKNOWN));
        }
        List<String> names = relation.columns().stream().map(Column::name).toList();
        if (relation.kind() == Relation.Kind.VIEW) {
            SqlText text = Lexer.tokenize(relation.view().orElseThrow().definition());
            footprint.spend(text.text().length());
            Context inside =
                    Context.root(RelationNames.ofDefinitions(context.scope()), new Context.Expansion(text, site));
            return named(
                    table,
                    relation.schema(),
                    queries.walkStatement(Parser.parse(text), inside).renamed(names));
        }
        Placement.Sharded sharded = relation.sharding().orElse(null);
        KeyColumn key = sharded == null ? null : KeyColumn.ofTable(sharded);
        footprint.add(site, relation.placement(), use, key);
        List<Field> fields = names.stream()
                .map(name ->
                        new Field(name, sharded != null && sharded.key().name().equals(name) ? key : null, false))
                .toList();
        return named(table, relation.schema(), new Fields(fields, false));
    }

    private static Sources named(FromItem.Table table, @Nullable String schema, Fields fields) {
        return table.alias() == null ? Sources.of(table.simpleName(), schema, fields) : aliased(table.alias(), fields);
    }

    private static Sources aliased(FromItem.@Nullable Alias alias, Fields fields) {
        return alias == null
                ? Sources.of(null, null, fields)
                : Sources.of(alias.name(), null, fields.renamed(alias.columns()));
    }

    private Sources join(FromItem.Join join, Sources lateral, Context outer) {
        Sources left = walkItem(join.left(), lateral, outer);
        Sources right = walkItem(join.right(), lateral.plus(left), outer);
        boolean keepsLeft = join.kind() == FromItem.JoinKind.LEFT || join.kind() == FromItem.JoinKind.FULL;
        boolean keepsRight = join.kind() == FromItem.JoinKind.RIGHT || join.kind() == FromItem.JoinKind.FULL;
        Sources filtered = (keepsLeft ? Sources.NONE : left).plus(keepsRight ? Sources.NONE : right);
        Filter filter = new Filter(outer.inside(left.plus(right)), filtered.keys(), queries);
        filter.apply(join.on());

        List<String> shared = join.natural() ? commonNames(left.columns(), right.columns()) : join.using();
        List<Field> merged = new ArrayList<>();
        for (String name : shared) {
            Field first = left.columns().named(name).orElse(Field.OPAQUE);
            Field second = right.columns().named(name).orElse(Field.OPAQUE);
            filter.equate(first, second);
            merged.add(merge(first, second, keepsLeft, keepsRight).named(name));
        }
        Sources both = (keepsRight ? left.padded() : left).plus(keepsLeft ? right.padded() : right);
        boolean uncertain = join.natural() && both.columns().hasUnknownNames();
        Fields columns = new Fields(merged, uncertain).plus(both.columns().without(shared));
        List<Sources.Entry> entries = new ArrayList<>(both.entries());
        if (join.usingAlias() != null) {
            entries.add(new Sources.Entry(join.usingAlias(), null, new Fields(merged, false)));
        }
        return new Sources(entries, uncertain ? Fields.UNKNOWN : columns);
    }

    /** A merged column has the common type of both sides, so both must be known to have the key's. */
    private static Field merge(Field left, Field right, boolean keepsLeft, boolean keepsRight) {
        KeyColumn first = left.key();
        KeyColumn second = right.key();
        Field kept = keepsRight ? right : left;
        KeyColumn key = kept.key();
        boolean sameType = first != null && second != null && first.hasTypeOf(second);
        boolean anyTypeFits = key != null && (key.hasType(KeyType.BIGINT) || key.hasType(KeyType.UUID));
        return !(keepsLeft && keepsRight) && (sameType || anyTypeFits) ? kept : Field.OPAQUE;
    }

    private static List<String> commonNames(Fields left, Fields right) {
        return left.list().stream()
                .flatMap(field -> Stream.ofNullable(field.name()))
                .filter(name -> right.named(name).isPresent())
                .toList();
    }
}
