package io.pgbraid.coordinator.write;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.RelationNames;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.With;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.Nesting;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;

/**
 * Runs the writes in a WITH clause one after another, and puts the rows that each returned in its place. In PostgreSQL
 * no part of a statement sees what another wrote, so whatever reads a written table is run before them all.
 */
final class CommonWrites {
    private final WriteExecution execution;

    CommonWrites(WriteExecution execution) {
        this.execution = execution;
    }

    static boolean occurIn(Draft draft) {
        return !writesOf(draft).isEmpty();
    }

    private static List<Statement.Write> writesOf(Draft draft) {
        Statement statement = draft.tree();
        while (statement.with() == null
                && statement instanceof Query query
                && query.body() instanceof Query parenthesized) {
            statement = parenthesized;
        }
        With with = statement.with();
        return with == null
                ? List.of()
                : with.tables().stream()
                        .map(With.CommonTable::statement)
                        .filter(Statement.Write.class::isInstance)
                        .map(Statement.Write.class::cast)
                        .toList();
    }

    /** Returns what is left of the statement. */
    Draft runAll(Draft original) {
        requireDisjointChanges(original);
        Draft draft = readBeforeWriting(original);
        while (occurIn(draft)) {
            Statement.Write write = writesOf(draft).get(0);
            String sql = new Nesting(draft)
                    .standalone(write)
                    .orElseThrow(() -> PgException.refusal(
                            "a write in WITH that needs several nodes cannot read a later one",
                            "List each after those that it reads."));
            String rows = execution.shipResult(sql, execution.describe(sql));
            draft = draft.edited(new Edits().replace(write.span(), rows));
        }
        return draft;
    }

    private Draft readBeforeWriting(Draft draft) {
        EffectAnalyzer reach = new EffectAnalyzer(draft.scope());
        Set<Relation> written = new HashSet<>();
        for (Statement.Write write : writesOf(draft)) {
            RelationNames.resolve(write.table().name(), draft.scope())
                    .ifPresent(table -> Stream.of(Trigger.Event.values())
                            .flatMap(event -> reach.ofWrite(table, event).relations().stream())
                            .forEach(relation ->
                                    written.addAll(draft.scope().catalog().withDescendants(relation))));
        }
        return new Localizer(execution)
                .replace(
                        draft,
                        current -> {
                            List<Statement.Write> writes = current.tree().descendants(Statement.Write.class);
                            return access -> access.site() instanceof FromItem.Table table
                                    && !Nesting.contains(writesOf(current).get(0), table)
                                    && writes.stream().noneMatch(write -> write.table() == table)
                                    && readsAny(table, written, reach);
                        },
                        true);
    }

    private boolean readsAny(FromItem.Table table, Set<Relation> written, EffectAnalyzer reach) {
        Catalog catalog = execution.scope().catalog();
        return RelationNames.resolve(table.name(), execution.scope())
                .map(relation -> reach.ofRead(relation).relations().stream()
                        .flatMap(read -> catalog.withDescendants(read).stream())
                        .anyMatch(written::contains))
                .orElse(true);
    }

    /** A later UPDATE, DELETE or MERGE would find the rows that an earlier write stored, unless their keys differ. */
    private void requireDisjointChanges(Draft draft) {
        List<Statement.Write> writes = new ArrayList<>(writesOf(draft));
        if (draft.tree() instanceof Statement.Write main) {
            writes.add(main);
        }
        List<Access> accesses = draft.accesses();
        for (int later = 1; later < writes.size(); later++) {
            for (Statement.Write earlier : writes.subList(0, later)) {
                Statement.Write write = writes.get(later);
                if (!(write instanceof Statement.Insert)
                        && !(earlier instanceof Statement.Delete)
                        && tableOf(earlier).equals(tableOf(write))
                        && !areDisjoint(keysOf(earlier, accesses, draft), keysOf(write, accesses, draft))) {
                    throw PgException.refusal(
                            "the statement writes " + write.table().simpleName()
                                    + " twice, on several nodes, and the writes may meet the same rows",
                            "Send the writes as separate statements of one transaction.");
                }
            }
        }
    }

    private String tableOf(Statement.Write write) {
        return RelationNames.resolve(write.table().name(), execution.scope())
                .map(named -> WriteTarget.of(named, execution.scope()).table().qualifiedName())
                .orElse(write.table().simpleName());
    }

    private static boolean areDisjoint(Optional<Set<ShardKey>> first, Optional<Set<ShardKey>> second) {
        return first.isPresent() && second.isPresent() && Collections.disjoint(first.get(), second.get());
    }

    /** The keys that the write's rows have before and after it; empty if they are not known. */
    private Optional<Set<ShardKey>> keysOf(Statement.Write write, List<Access> accesses, Draft draft) {
        Set<ShardKey> all = new HashSet<>();
        int body = write.table().span().from();
        for (Access access : accesses) {
            if (access.site() == write.table()
                    || (access.use() == Access.Use.STORE
                            && access.site().span().from() >= body
                            && Nesting.contains(write, access.site()))) {
                Optional<List<ShardKey>> keys = access.pin().flatMap(pin -> pin.keys(execution.bindings(draft)));
                if (keys.isEmpty()) {
                    return Optional.empty();
                }
                all.addAll(keys.get());
            }
        }
        return Optional.of(all);
    }
}
