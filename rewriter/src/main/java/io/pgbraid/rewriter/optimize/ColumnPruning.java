package io.pgbraid.rewriter.optimize;

import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.DistinctOn;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgLimit;
import io.pgbraid.rewriter.algebra.PgLock;
import io.pgbraid.rewriter.algebra.PgSetOperation;
import io.pgbraid.rewriter.algebra.PgSort;
import io.pgbraid.rewriter.algebra.PgWindow;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Shipped;
import io.pgbraid.rewriter.algebra.TableRead;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.SortKey;
import io.pgbraid.rewriter.syntax.QueryBody;
import java.util.List;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexNode;
import org.apache.calcite.util.ImmutableBitSet;

/** Drops every column that nothing reads, so that it is neither computed nor sent. */
public final class ColumnPruning {
    private ColumnPruning() {}

    public static RelNode apply(RelNode relation) {
        return keep(relation, all(relation));
    }

    private static ImmutableBitSet all(RelNode relation) {
        return ImmutableBitSet.range(Relations.width(relation));
    }

    /** The relation with exactly these columns, in their order. */
    private static RelNode keep(RelNode relation, ImmutableBitSet needed) {
        Pruned pruned = prune(relation, needed);
        return Relations.project(
                pruned.relation,
                needed.stream()
                        .mapToObj(column -> Relations.column(pruned.relation, pruned.columns.indexOf(column)))
                        .toList());
    }

    /** @param columns those of the original that it still has, which include the needed ones */
    private record Pruned(RelNode relation, ImmutableBitSet columns) {}

    private static Pruned prune(RelNode relation, ImmutableBitSet needed) {
        if (relation instanceof TableRead table) {
            return new Pruned(table.keep(needed.asList()), needed);
        } else if (relation instanceof Filter filter) {
            ImmutableBitSet read = needed.union(Expressions.columns(filter.getCondition()));
            return new Pruned(
                    Relations.filter(keep(filter.getInput(), read), List.of(moved(filter.getCondition(), read))), read);
        } else if (relation instanceof Project project) {
            return project(project, needed);
        } else if (relation instanceof PgJoin join) {
            return join(join, List.of(), needed, false);
        } else if (relation instanceof Apply apply) {
            return join(apply.join(), apply.arguments(), needed, true);
        } else if (relation instanceof PgAggregate aggregate) {
            return aggregate(aggregate, needed);
        } else if (relation instanceof PgWindow window) {
            return window(window, needed);
        } else if (relation instanceof PgSetOperation union && union.operator() == QueryBody.SetOperator.UNION) {
            return new Pruned(Relations.mapInputs(union, input -> keep(input, needed)), needed);
        } else if (relation instanceof Gather || relation instanceof Shipped) {
            return border(relation, needed);
        }
        return ordering(relation, needed);
    }

    /**
     * LIMIT WITH TIES and DISTINCT ON depend on the sort directly below them. No projection may come between, so they
     * all keep the sort's keys.
     */
    private static Pruned ordering(RelNode relation, ImmutableBitSet needed) {
        if (relation instanceof PgSort sort) {
            ImmutableBitSet read = needed.union(columns(sort.keys()));
            return new Pruned(PgSort.of(keep(sort.input(), read), movedKeys(sort.keys(), read)), read);
        } else if (relation instanceof PgLimit limit) {
            Pruned input = prune(limit.input(), needed.union(ImmutableBitSet.of(limit.ties())));
            return new Pruned(
                    new PgLimit(
                            input.relation, limit.offset(), limit.count(), movedColumns(limit.ties(), input.columns)),
                    input.columns);
        } else if (relation instanceof PgLock lock) {
            return new Pruned(Relations.mapInputs(lock, input -> keep(input, needed)), needed);
        } else if (relation instanceof DistinctOn distinct) {
            Pruned input = prune(distinct.input(), needed.union(ImmutableBitSet.of(distinct.keys())));
            return new Pruned(
                    new DistinctOn(input.relation, movedColumns(distinct.keys(), input.columns)), input.columns);
        }
        return new Pruned(Relations.mapInputs(relation, ColumnPruning::apply), all(relation));
    }

    /** A volatile column is computed even if nothing reads it, for the sake of its effects. */
    private static Pruned project(Project project, ImmutableBitSet needed) {
        List<RexNode> outputs = project.getProjects();
        ImmutableBitSet kept = ImmutableBitSet.of(all(project).stream()
                .filter(column -> needed.get(column) || Expressions.isVolatile(outputs.get(column)))
                .toArray());
        List<RexNode> expressions = kept.stream().mapToObj(outputs::get).toList();
        ImmutableBitSet read = Expressions.columns(expressions);
        return new Pruned(Relations.project(keep(project.getInput(), read), moved(expressions, read)), kept);
    }

    private static Pruned join(PgJoin join, List<RexNode> arguments, ImmutableBitSet needed, boolean lateral) {
        int leftWidth = Relations.width(join.left());
        boolean onlyAdds = join.kind() == JoinKind.SINGLE || join.kind() == JoinKind.MARK;
        if (onlyAdds && needed.length() <= leftWidth) {
            return prune(join.left(), needed);
        }
        ImmutableBitSet leftColumns = ImmutableBitSet.range(leftWidth);
        boolean returnsRight = PgJoin.returnsRight(join.kind());
        ImmutableBitSet read = (returnsRight ? needed : needed.intersect(leftColumns))
                .union(Expressions.columns(PlanNode.concat(Relations.expressions(join), arguments)));
        PgJoin narrow = join.with(
                keep(join.left(), read.intersect(leftColumns)),
                keep(join.right(), read.except(leftColumns).shift(-leftWidth)),
                expression -> moved(expression, read));
        ImmutableBitSet columns =
                returnsRight ? read : read.intersect(leftColumns).setIf(leftWidth, join.kind() == JoinKind.MARK);
        return new Pruned(lateral ? new Apply(narrow, moved(arguments, read)) : narrow, columns);
    }

    private static Pruned aggregate(PgAggregate aggregate, ImmutableBitSet needed) {
        int keys = aggregate.keys().size();
        ImmutableBitSet kept = needed.union(ImmutableBitSet.range(keys));
        List<RexNode> measures = kept.stream()
                .skip(keys)
                .mapToObj(column -> aggregate.measures().get(column - keys))
                .toList();
        ImmutableBitSet read = Expressions.columns(PlanNode.concat(aggregate.keys(), measures));
        PgAggregate narrow = new PgAggregate(
                keep(aggregate.input(), read), moved(aggregate.keys(), read), aggregate.sets(), moved(measures, read));
        return new Pruned(aggregate.isMerging() ? narrow.asMerging() : narrow, kept);
    }

    private static Pruned window(PgWindow window, ImmutableBitSet needed) {
        ImmutableBitSet inputs = all(window.input());
        ImmutableBitSet results = needed.except(inputs);
        if (results.isEmpty()) {
            return prune(window.input(), needed);
        }
        List<PgWindow.Call> calls = results.stream()
                .mapToObj(column -> window.calls().get(column - inputs.cardinality()))
                .toList();
        ImmutableBitSet read = ImmutableBitSet.union(List.of(
                needed.intersect(inputs),
                ImmutableBitSet.of(window.partition()),
                columns(window.order()),
                Expressions.columns(calls.stream().map(PgWindow.Call::function).toList())));
        RelNode narrow = new PgWindow(
                keep(window.input(), read),
                movedColumns(window.partition(), read),
                movedKeys(window.order(), read),
                calls.stream()
                        .map(call -> call.map(function -> moved(function, read)))
                        .toList());
        return new Pruned(narrow, read.union(results));
    }

    private static Pruned border(RelNode relation, ImmutableBitSet needed) {
        if (relation instanceof Gather gather) {
            ImmutableBitSet read = needed.union(columns(gather.order()));
            return new Pruned(
                    new Gather(
                            keep(gather.fragment(), read),
                            narrowed(gather.locus(), gather, read),
                            movedKeys(gather.order(), read)),
                    read);
        }
        Shipped shipped = (Shipped) relation;
        ImmutableBitSet read = shipped.locus() instanceof Locus.Spread spread ? needed.union(spread.keys()) : needed;
        return new Pruned(new Shipped(keep(shipped.rows(), read), narrowed(shipped.locus(), shipped, read)), read);
    }

    private static Locus narrowed(Locus locus, RelNode relation, ImmutableBitSet kept) {
        return locus.through(kept.stream()
                .mapToObj(column -> Relations.column(relation, column))
                .toList());
    }

    private static ImmutableBitSet columns(List<SortKey> keys) {
        return ImmutableBitSet.of(SortKey.columns(keys));
    }

    private static RexNode moved(RexNode expression, ImmutableBitSet kept) {
        return Expressions.renumber(expression, kept::indexOf);
    }

    private static List<RexNode> moved(List<RexNode> expressions, ImmutableBitSet kept) {
        return expressions.stream().map(expression -> moved(expression, kept)).toList();
    }

    private static List<Integer> movedColumns(List<Integer> columns, ImmutableBitSet kept) {
        return columns.stream().map(kept::indexOf).toList();
    }

    private static List<SortKey> movedKeys(List<SortKey> keys, ImmutableBitSet kept) {
        return keys.stream().map(key -> key.on(kept.indexOf(key.column()))).toList();
    }
}
