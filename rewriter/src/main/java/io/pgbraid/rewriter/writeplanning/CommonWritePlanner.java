package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.key.Bindings;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.locate.Pin;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.With;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.Nesting;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.writeplan.KeyedStatement;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;

/**
 * Makes each write in a WITH clause a subplan, and puts the rows that it returns in its place. In PostgreSQL
 * no part of a statement sees what another wrote, so whatever reads a written table is run before them all.
 */
final class CommonWritePlanner {
    private final PlanBuilder plan;
    private final SubplanExtractor subplans;

    CommonWritePlanner(PlanBuilder plan, SubplanExtractor subplans) {
        this.plan = plan;
        this.subplans = subplans;
    }

    static boolean occurIn(ParsedSql parsed) {
        return !writesOf(parsed).isEmpty();
    }

    /** Those in WITH, and then the statement itself if it is one. */
    static List<Statement.Write> allWritesOf(ParsedSql parsed) {
        List<Statement.Write> writes = new ArrayList<>(writesOf(parsed));
        if (parsed.tree() instanceof Statement.Write main) {
            writes.add(main);
        }
        return writes;
    }

    static List<Statement.Write> writesOf(ParsedSql parsed) {
        Statement statement = parsed.tree();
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
    ParsedSql extractAll(ParsedSql original) {
        requireDisjointChanges(original);
        ParsedSql parsed = readBeforeWriting(original);
        while (occurIn(parsed)) {
            Statement.Write write = writesOf(parsed).get(0);
            String sql = new Nesting(parsed)
                    .standalone(write)
                    .orElseThrow(() -> PgException.refusal(
                            "a write in WITH that needs several nodes cannot read a later one",
                            "List each after those that it reads."));
            String rows = subplans.extract(sql);
            parsed = parsed.edited(new Edits().replace(write.span(), rows));
        }
        return parsed;
    }

    private ParsedSql readBeforeWriting(ParsedSql parsed) {
        EffectAnalyzer analyzer = new EffectAnalyzer(parsed.scope());
        Set<Relation> written = new HashSet<>();
        for (Statement.Write write : writesOf(parsed)) {
            NameResolver.relation(write.table().name(), parsed.scope())
                    .ifPresent(table -> Stream.of(Trigger.Event.values())
                            .flatMap(event -> analyzer.ofWrite(table, event).relations().stream())
                            .forEach(relation ->
                                    written.addAll(parsed.scope().catalog().withDescendants(relation))));
        }
        return subplans.replace(
                parsed,
                current -> {
                    List<Statement.Write> writes = current.tree().descendants(Statement.Write.class);
                    return access -> access.site() instanceof FromItem.Table table
                            && !Nesting.contains(writesOf(current).get(0), table)
                            && writes.stream().noneMatch(write -> write.table() == table)
                            && readsAny(table, written, analyzer);
                },
                true);
    }

    private boolean readsAny(FromItem.Table table, Set<Relation> written, EffectAnalyzer analyzer) {
        Catalog catalog = plan.scope().catalog();
        return NameResolver.relation(table.name(), plan.scope())
                .map(relation -> analyzer.ofRead(relation).relations().stream()
                        .flatMap(read -> catalog.withDescendants(read).stream())
                        .anyMatch(written::contains))
                .orElse(true);
    }

    /** A later UPDATE, DELETE or MERGE would find the rows that an earlier write stored, unless their keys differ. */
    private void requireDisjointChanges(ParsedSql parsed) {
        List<Statement.Write> writes = allWritesOf(parsed);
        for (int later = 1; later < writes.size(); later++) {
            for (Statement.Write earlier : writes.subList(0, later)) {
                Statement.Write write = writes.get(later);
                if (missesRowsAfter(earlier, write, parsed)) {
                    throw PgException.refusal(
                            "a cascade from " + earlier.table().simpleName() + " would change rows of "
                                    + write.table().simpleName() + " before the statement has written them",
                            "List the write of the referencing table first, or join the two on the shard key alone.");
                }
                if (!(write instanceof Statement.Insert)
                        && !(earlier instanceof Statement.Delete)
                        && tableOf(earlier).equals(tableOf(write))
                        && !haveDisjointKeys(earlier, write, parsed)) {
                    throw PgException.refusal(
                            "the statement writes " + write.table().simpleName()
                                    + " twice, on several nodes, and the writes may meet the same rows",
                            "Send the writes as separate statements of one transaction.");
                }
            }
        }
    }

    /** Rows that a cascade has deleted are gone all the same, so a DELETE that shows none of them misses nothing. */
    private boolean missesRowsAfter(Statement.Write earlier, Statement.Write later, ParsedSql parsed) {
        ForeignKeyOrder order = new ForeignKeyOrder(plan.scope());
        boolean shows = later == parsed.tree() || later.returning() != null;
        return order.cascadesInto(earlier, later)
                && (shows || !(later instanceof Statement.Delete) || !order.onlyDeletes(earlier))
                && !haveDisjointKeys(earlier, later, parsed);
    }

    private String tableOf(Statement.Write write) {
        return NameResolver.relation(write.table().name(), plan.scope())
                .map(named -> WriteTarget.of(named, plan.scope()).table().qualifiedName())
                .orElse(write.table().simpleName());
    }

    private boolean haveDisjointKeys(Statement.Write earlier, Statement.Write later, ParsedSql parsed) {
        KeyedStatement text = plan.keyText(parsed.text());
        List<Optional<Pin>> first = pinsOf(earlier, parsed);
        List<Optional<Pin>> second = pinsOf(later, parsed);
        return plan.assume(arguments -> keysOf(first, arguments.bindings(text))
                .flatMap(keys ->
                        keysOf(second, arguments.bindings(text)).filter(others -> Collections.disjoint(keys, others)))
                .isPresent());
    }

    /** For the keys that the write's rows have before and after it. */
    private static List<Optional<Pin>> pinsOf(Statement.Write write, ParsedSql parsed) {
        return parsed.accesses().stream()
                .filter(access -> access.site() == write.table()
                        || (access.use() == Access.Use.STORE
                                && access.site().span().from()
                                        >= write.table().span().from()
                                && Nesting.contains(write, access.site())))
                .map(Access::pin)
                .toList();
    }

    /** Empty if some are not known. */
    private static Optional<Set<ShardKey>> keysOf(List<Optional<Pin>> pins, Bindings bindings) {
        Set<ShardKey> all = new HashSet<>();
        for (Optional<Pin> pin : pins) {
            Optional<List<ShardKey>> keys = pin.flatMap(known -> known.keys(bindings));
            if (keys.isEmpty()) {
                return Optional.empty();
            }
            all.addAll(keys.get());
        }
        return Optional.of(all);
    }
}
