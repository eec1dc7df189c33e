package io.pgbraid.rewriter.locate;

import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.View;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Walks writes. The rows that the outermost one writes are the anchor for all other tables. */
final class WriteWalker {
    private final Footprint footprint;
    private final QueryWalker queries;
    private final FromWalker from;
    private final Syntax root;

    WriteWalker(Footprint footprint, QueryWalker queries, FromWalker from, Syntax root) {
        this.footprint = footprint;
        this.queries = queries;
        this.from = from;
        this.root = root;
    }

    /**
     * The written table as one write sees it.
     *
     * @param key the key of its existing rows, or for an INSERT that of the new ones
     */
    private record Written(Statement.Write write, Optional<WriteTarget> target, FromScope sources, TracedColumn key) {
        Optional<Placement.Sharded> sharding() {
            return target.flatMap(found -> found.table().sharding());
        }

        boolean isKey(String column) {
            return target.filter(found -> found.isKey(column)).isPresent();
        }
    }

    TracedColumns walk(Statement.Write write, Context outer) {
        Optional<WriteTarget> target = NameResolver.relation(write.table().name(), outer.scope())
                .map(named -> WriteTarget.of(named, outer.scope()));
        if (write instanceof Statement.Insert insert) {
            return walkInsert(insert, target, outer);
        }
        FromScope table = from.relation(
                write.table(), Access.Use.WRITE, outer.under(outer.security().forTargetOf(write)));
        target.filter(found -> found.named().kind() == Relation.Kind.VIEW
                        && !found.table().isSharded())
                .ifPresent(found -> footprint.add(write.table(), found.table().placement(), Access.Use.WRITE, null));
        TracedColumn key = target.flatMap(WriteTarget::keyName)
                .flatMap(table.columns()::named)
                .orElse(TracedColumn.OPAQUE);
        Written written = new Written(write, target, table, key);
        Context context;
        if (write instanceof Statement.Update update) {
            context = filtered(table, update.from(), update.where(), outer);
            context = walkAssignments(written, update.assignments(), context)
                    ? outer.inside(FromScope.unknown())
                    : context;
        } else if (write instanceof Statement.Delete delete) {
            context = filtered(table, delete.using(), delete.where(), outer);
        } else {
            walkMerge(written, (Statement.Merge) write, outer);
            context = outer.inside(FromScope.unknown());
        }
        return finish(written, context);
    }

    private Context filtered(FromScope table, List<FromItem> others, @Nullable Expression where, Context outer) {
        FromScope sources = from.walk(others, table, outer);
        Context context = outer.inside(sources);
        new Filter(context, sources.keys(), queries).apply(where);
        return context;
    }

    private TracedColumns finish(Written written, Context context) {
        Statement.Returning returning = written.write.returning();
        TracedColumns fields = TracedColumns.NONE;
        if (returning != null) {
            queries.walkInside(returning, context);
            fields = queries.project(returning.items(), context).map(TracedColumn::detached);
        }
        KeyColumn key = written.key.key();
        Placement.Sharded origin = key == null ? null : key.table();
        if (written.write == root && key != null && origin != null && !written.key.padded()) {
            written.sharding()
                    .filter(table -> table.isColocatedWith(origin) && table.keepsKeysOf(origin))
                    .ifPresent(table -> footprint.anchor(key, table));
        }
        return fields;
    }

    /** Of a bare VALUES, only the key's column matters. */
    private TracedColumns walkSource(Statement.Insert insert, Optional<WriteTarget> target, Context outer) {
        Query source = insert.source();
        if (source == null) {
            return TracedColumns.NONE;
        }
        int key = target.map(found -> found.keyPosition(insert.columns())).orElse(-1);
        return source.body() instanceof QueryBody.Values values
                        && source.children().size() == 1
                ? queries.walkValues(values.rows(), outer, position -> position == key)
                : queries.walk(source, outer);
    }

    private TracedColumns walkInsert(Statement.Insert insert, Optional<WriteTarget> target, Context outer) {
        TracedColumns source = walkSource(insert, target, outer);
        footprint.noteSource(insert, source);
        TracedColumn key = target.map(found -> InsertedKeys.of(insert, found, source, outer))
                .orElse(TracedColumn.OPAQUE);
        Placement placement = target.map(found -> found.table().placement()).orElse(Placement.UNSHARDED);
        KeyColumn stored = placement instanceof Placement.Sharded table
                ? storedKey(key, table, insert.overriding() != null)
                : null;
        footprint.add(
                insert.table(),
                placement,
                placement instanceof Placement.Sharded ? Access.Use.STORE : Access.Use.WRITE,
                stored);

        // The check of a view may read other tables.
        if (target.flatMap(found -> found.named().view())
                .filter(WriteWalker::checksWithSubquery)
                .isPresent()) {
            from.relation(
                    insert.table(),
                    Access.Use.READ,
                    outer.under(outer.security().forTargetOf(insert)));
        }

        TracedColumns row = target.map(found -> new TracedColumns(
                        found.named().columns().stream()
                                .map(column -> new TracedColumn(
                                        column.name(), found.isKey(column.name()) ? stored : null, false))
                                .toList(),
                        false))
                .orElse(TracedColumns.UNKNOWN);
        FromScope table = FromScope.of(insert.table().visibleName(), null, row);
        Written written = new Written(insert, target, table, stored == null ? TracedColumn.OPAQUE : key);
        insert.columns().forEach(column -> queries.walkInside(column, outer));
        Statement.OnConflict conflict = insert.onConflict();
        boolean moves = false;
        if (conflict != null) {
            // Every unique index holds the key, so the conflicting row has the new row's.
            Context both = outer.inside(table.plus(FromScope.of("excluded", null, row)));
            moves = walkAssignments(written, conflict.assignments(), both);
            Stream.ofNullable(conflict.where()).forEach(where -> queries.walkInside(where, both));
        }
        return finish(written, outer.inside(moves ? FromScope.unknown() : table));
    }

    private static boolean checksWithSubquery(View view) {
        return view.checkOption()
                && Parser.parse(Lexer.tokenize(view.definition()))
                                .descendants(Query.class)
                                .size()
                        > 1;
    }

    /** With OVERRIDING USER VALUE an identity column ignores what it is given. */
    private static @Nullable KeyColumn storedKey(TracedColumn value, Placement.Sharded table, boolean overriding) {
        return overriding && table.key().isIdentity() ? null : value.storedAs(table);
    }

    /** Returns whether the key may get a new value. */
    private boolean walkAssignments(Written written, List<Statement.Assignment> assignments, Context context) {
        boolean moves = false;
        for (Statement.Assignment assignment : assignments) {
            queries.walkInside(assignment, context);
            List<Expression> values =
                    assignment.multiple() ? RowConstructors.parts(assignment.value()) : List.of(assignment.value());
            for (int i = 0; i < assignment.targets().size(); i++) {
                String column = assignment.targets().get(i).column();
                if (written.isKey(column)) {
                    WriteTarget target = written.target.orElseThrow();
                    Placement.Sharded table = written.sharding().orElseThrow();
                    List<TracedColumn> outcomes =
                            values.size() == assignment.targets().size()
                                    ? new KeyOutcomes(target, context).of(values.get(i))
                                    : List.of(TracedColumn.OPAQUE);
                    KeyColumn current = written.sources
                            .columns()
                            .named(column)
                            .map(TracedColumn::key)
                            .orElse(null);
                    for (TracedColumn value : outcomes) {
                        if (current == null || value.key() != current) {
                            moves = true;
                            footprint.addAssigned(
                                    assignment,
                                    table,
                                    value.storedAs(table),
                                    target.rejectsNullKey(context.scope().catalog()));
                        }
                    }
                }
            }
        }
        return moves;
    }

    private void store(Written written, Syntax site, TracedColumn value) {
        written.sharding().ifPresent(table -> footprint.add(site, table, Access.Use.STORE, value.storedAs(table)));
    }

    /** A MERGE is a join that keeps the unmatched rows of each side for which it has a clause. */
    private void walkMerge(Written written, Statement.Merge merge, Context outer) {
        FromScope source = from.walk(List.of(merge.source()), FromScope.NONE, outer);
        FromScope filtered = (has(merge, Statement.MergeMatch.NOT_MATCHED_BY_SOURCE) ? FromScope.NONE : written.sources)
                .plus(has(merge, Statement.MergeMatch.NOT_MATCHED) ? FromScope.NONE : source);
        Context both = outer.inside(written.sources.plus(source));
        new Filter(both, filtered.keys(), queries).apply(merge.on());
        for (Statement.MergeClause clause : merge.clauses()) {
            Context context = switch (clause.match()) {
                case MATCHED -> both;
                case NOT_MATCHED -> outer.inside(source);
                case NOT_MATCHED_BY_SOURCE -> outer.inside(written.sources);
            };
            Stream.ofNullable(clause.condition()).forEach(condition -> queries.walkInside(condition, context));
            clause.columns().forEach(column -> queries.walkInside(column, context));
            walkAssignments(written, clause.assignments(), context);
            if (clause.action() == Statement.MergeAction.INSERT) {
                TracedColumns row = clause.values() == null
                        ? TracedColumns.NONE
                        : queries.walkValues(List.of(clause.values()), context);
                written.target.ifPresent(
                        target -> store(written, clause, row.at(target.keyPosition(clause.columns()))));
            }
        }
    }

    private static boolean has(Statement.Merge merge, Statement.MergeMatch match) {
        return merge.clauses().stream()
                .anyMatch(clause -> clause.match() == match && clause.action() != Statement.MergeAction.NOTHING);
    }
}
