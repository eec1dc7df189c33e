package io.pgbraid.rewriter.writeplan;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.explain.ExplainNode;
import io.pgbraid.rewriter.explain.Explanation;
import io.pgbraid.rewriter.explain.Figure;
import io.pgbraid.rewriter.explain.Property;
import io.pgbraid.rewriter.plan.BoundPlan;
import io.pgbraid.rewriter.plan.Plan;
import io.pgbraid.rewriter.plan.PlanExplainer;
import io.pgbraid.rewriter.route.Analysis;
import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Turns a write plan into the tree that EXPLAIN shows. A step's preparations are its first children, in the order in
 * which they run. What steps hand to each other is shown as a variable, such as {@code :rows_1}.
 */
public final class WritePlanExplainer {
    private final Catalog catalog;
    private final WriteArguments arguments;
    private final BiFunction<NodeQuery, Analysis, Plan> readPlans;
    private final Map<WriteStep.ReadCluster, ExplainNode> knownReads = new IdentityHashMap<>();
    private final PrintedStatements sql;

    /** @param readPlans plans a read of several nodes; asked once for each */
    public WritePlanExplainer(
            Catalog catalog, WriteArguments arguments, BiFunction<NodeQuery, Analysis, Plan> readPlans) {
        this.catalog = catalog;
        this.arguments = arguments;
        this.readPlans = readPlans;
        this.sql = new PrintedStatements(catalog, arguments);
    }

    /** @param measurements what a {@link WriteStep} or a {@link Preparation} did when the plan ran */
    public Explanation explanation(WritePlan plan, Function<Object, Map<Figure, Number>> measurements) {
        return Explanation.of(List.of(Property.of("Route", "write plan")), new Walk(measurements).step(plan.root()));
    }

    private final class Walk {
        private final Function<Object, Map<Figure, Number>> measurements;

        Walk(Function<Object, Map<Figure, Number>> measurements) {
            this.measurements = measurements;
        }

        ExplainNode step(WriteStep step) {
            return measured(step, unmeasured(step));
        }

        private ExplainNode measured(Object step, ExplainNode node) {
            return new ExplainNode(
                    node.type(), node.detail(), measurements.apply(step), node.statements(), node.children());
        }

        private ExplainNode unmeasured(WriteStep step) {
            if (step instanceof WriteStep.Prepared prepared) {
                List<ExplainNode> children = new ArrayList<>();
                prepared.preparations().forEach(first -> children.add(measured(first, preparation(first))));
                ExplainNode last = unmeasured(prepared.step());
                children.addAll(last.children());
                return node(last.type(), last.detail(), last.statements(), children);
            } else if (step instanceof WriteStep.RunOnNode one) {
                return node(one.writes() ? "Write On One Node" : "Read On One Node", "", sql.onOne(one), List.of());
            } else if (step instanceof WriteStep.ReadCluster read) {
                return read.planned()
                        .map(analysis -> ExplainNode.of(
                                "Read",
                                "",
                                List.of(knownReads.computeIfAbsent(read, absent -> readPlan(read, analysis)))))
                        .orElseGet(
                                () -> node("Read On Any Node", "", sql.on(catalog.nodeIds(), read.sql()), List.of()));
            } else if (step instanceof WriteStep.Modify write) {
                return node(
                        "Modify",
                        write.table() + dispatch(write.dispatch()),
                        sql.on(write.nodes().resolve(arguments), write.sql()),
                        List.of());
            } else if (step instanceof WriteStep.Replicate write) {
                return node(
                        "Replicate",
                        write.tables().stream().map(Relation::toString).collect(Collectors.joining(", ")),
                        sql.onHome(write.sql()),
                        List.of());
            } else if (step instanceof WriteStep.MoveRows move) {
                return move(move);
            } else if (step instanceof WriteStep.CreateAndFill create) {
                return create(create);
            } else if (step instanceof WriteStep.IfOneNode branch) {
                return ExplainNode.of(
                        "If One Node",
                        "",
                        List.of(
                                ExplainNode.of("Then", "", List.of(step(branch.then()))),
                                ExplainNode.of("Otherwise", "", List.of(step(branch.otherwise())))));
            }
            return ExplainNode.of(
                    "Refuse", String.valueOf(((WriteStep.Refuse) step).error().getMessage()), List.of());
        }

        private ExplainNode move(WriteStep.MoveRows move) {
            List<NodeId> choosing = move.choosingNodes(arguments);
            if (choosing.isEmpty()) {
                return unmeasured(move.inPlace());
            }
            List<NodeId> nodes = move.inPlace().nodes().resolve(arguments);
            List<NodeId> inPlace =
                    nodes.stream().filter(node -> !choosing.contains(node)).toList();
            return node(
                    "Move Rows",
                    move.inPlace().table().toString(),
                    concat(
                            sql.on(choosing, nodes.size(), move.choose()),
                            sql.on(inPlace, nodes.size(), move.inPlace().sql())),
                    List.of(
                            transfer("Leaving", move.leaving()),
                            transfer("Staying", move.staying()),
                            transfer("Arriving", move.arriving())));
        }

        private ExplainNode transfer(String type, WriteStep.MoveRows.Transfer transfer) {
            return ExplainNode.of(type, PrintedStatements.name(transfer.rows()), List.of(step(transfer.write())));
        }

        private ExplainNode create(WriteStep.CreateAndFill create) {
            List<ExplainNode.NodeStatement> statements = new ArrayList<>(sql.onHome(create.onHome()));
            if (create.onOthers() instanceof WriteStep.Definition.AsWritten view) {
                statements.addAll(sql.on(catalog.otherNodeIds(), view.sql()));
            } else if (create.onOthers() instanceof WriteStep.Definition.FromHomeColumns table) {
                statements.addAll(sql.on(catalog.otherNodeIds(), StatementTemplate.of(table.sql(":columns"))));
            }
            create.fill().ifPresent(fill -> statements.addAll(sql.onHome(fill)));
            return node("Create And Fill", "", statements, List.of());
        }

        private ExplainNode preparation(Preparation step) {
            if (step instanceof Preparation.Subplan subplan) {
                return ExplainNode.of(
                        "Subplan", PrintedStatements.name(subplan.result()), List.of(step(subplan.source())));
            } else if (step instanceof Preparation.RouteRows routing) {
                return node(
                        "Route Rows",
                        PrintedStatements.name(routing.result()) + " by "
                                + routing.table().key().name(),
                        routing.key() instanceof Preparation.RowKey.FromHome home
                                ? sql.onHome(StatementTemplate.of(home.sql()))
                                : List.of(),
                        List.of(step(routing.source())));
            } else if (step instanceof Preparation.RouteValues routing) {
                int rows = routing.rows().size();
                return node(
                        "Route Values",
                        rows
                                + (rows == 1 ? " row by " : " rows by ")
                                + routing.table().key().name()
                                + generated(routing),
                        sql.route(routing),
                        List.of());
            } else if (step instanceof Preparation.Evaluate evaluation) {
                return node(
                        "Evaluate",
                        PrintedStatements.name(evaluation.result()),
                        sql.onHome(evaluation.sql()),
                        List.of());
            } else if (step instanceof Preparation.DrawSequences draws) {
                return node(
                        "Draw Sequences",
                        draws.draws().stream()
                                .map(draw -> PrintedStatements.name(draw.result()))
                                .collect(Collectors.joining(", ")),
                        sql.draw(draws),
                        List.of());
            }
            return waiting(step);
        }

        private ExplainNode waiting(Preparation step) {
            if (step instanceof Preparation.HoldSnapshot need) {
                String nodes = need.reads().stream()
                        .flatMap(read -> read.resolve(arguments).stream())
                        .distinct()
                        .sorted()
                        .map(node -> catalog.node(node).name())
                        .collect(Collectors.joining(", "));
                return ExplainNode.of("Hold Snapshot", nodes, List.of());
            } else if (step instanceof Preparation.FindCursor cursor) {
                return ExplainNode.of("Find Cursor", cursor.name(), List.of());
            } else if (step instanceof Preparation.LendInsert loan) {
                return ExplainNode.of(
                        "Lend Privilege",
                        "INSERT (%s) ON %s".formatted(String.join(", ", loan.columns()), loan.table()),
                        List.of());
            } else if (step instanceof Preparation.LockTable lock) {
                return node(
                        "Lock Table",
                        lock.named().toString(),
                        sql.on(lock.nodes(), StatementTemplate.of(lock.sql())),
                        List.of());
            }
            return ExplainNode.of("Await Orphan Removal", "", List.of());
        }
    }

    private ExplainNode readPlan(WriteStep.ReadCluster read, Analysis analysis) {
        NodeQuery query = StatementBuilder.beforeRunning(read.sql(), arguments);
        BoundPlan bound = new BoundPlan(readPlans.apply(query, analysis), arguments.knownAmong(query.parameters()));
        return new PlanExplainer(catalog, bound).tree();
    }

    private static String dispatch(WriteStep.Dispatch dispatch) {
        return switch (dispatch) {
            case AT_ONE_SNAPSHOT -> ", at one snapshot";
            case INDEPENDENT -> "";
            case IN_INPUT_ORDER -> ", in input order";
        };
    }

    private static ExplainNode node(
            String type, String detail, List<ExplainNode.NodeStatement> statements, List<ExplainNode> children) {
        return new ExplainNode(type, detail, Map.of(), statements, children);
    }

    private static <T> List<T> concat(List<T> first, List<T> second) {
        return Stream.concat(first.stream(), second.stream()).toList();
    }

    private static String generated(Preparation.RouteValues routing) {
        String sources = Stream.concat(
                        routing.rows().stream().flatMap(row -> row.generated().values().stream()),
                        routing.generation().defaults().stream())
                .distinct()
                .map(kind -> kind instanceof Generated.NextValue call
                        ? call.sequence().toString()
                        : "new uuids")
                .sorted()
                .collect(Collectors.joining(", "));
        return sources.isEmpty() ? "" : ", filled from " + sources;
    }
}
