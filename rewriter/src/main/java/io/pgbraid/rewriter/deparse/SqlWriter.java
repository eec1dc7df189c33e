package io.pgbraid.rewriter.deparse;

import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.DistinctOn;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgLimit;
import io.pgbraid.rewriter.algebra.PgSetOperation;
import io.pgbraid.rewriter.algebra.PgSort;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.algebra.PgWindow;
import io.pgbraid.rewriter.algebra.PseudoColumns;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.RowSource;
import io.pgbraid.rewriter.algebra.Shipped;
import io.pgbraid.rewriter.algebra.TableRead;
import io.pgbraid.rewriter.deparse.Block.Stage;
import io.pgbraid.rewriter.physical.Frame;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.StringJoiner;
import java.util.function.Function;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;

/** Writes a fragment as one SELECT, with a subquery only where the order of clauses demands one. */
public final class SqlWriter {
    private static final int MAX_COPIED_LENGTH = 2000;

    private final Aliases aliases;
    private final IntFunction<String> arguments;
    private final Borders borders;

    /** What the caller decides about a fragment's text. */
    public interface Borders {
        /** For fragments that read no table. */
        Borders NONE = new Borders() {};

        /** A SELECT that yields the shipped rows. */
        default String shipment(Shipped rows) {
            throw new IllegalStateException("rows cannot be shipped here");
        }

        /** The SQL of a conjunct directly above a table, if it is not to be the usual. */
        default Optional<String> restriction(TableRead table, RexNode conjunct, ScalarWriter writer) {
            return Optional.empty();
        }
    }

    public SqlWriter(Aliases aliases, IntFunction<String> arguments, Borders borders) {
        this.aliases = aliases;
        this.arguments = arguments;
        this.borders = borders;
    }

    public String write(RelNode fragment) {
        return block(fragment).sql();
    }

    Block block(RelNode relation) {
        if (relation instanceof TableRead table) {
            return table(table);
        } else if (relation instanceof RowSource source) {
            return subquery(scalars(List.of()).write(source.query()), Relations.width(source));
        } else if (relation instanceof Shipped rows) {
            return subquery(borders.shipment(rows), Relations.width(rows));
        } else if (relation instanceof Filter filter) {
            return filter(filter);
        } else if (relation instanceof Project project) {
            return project(project);
        } else if (relation instanceof PgJoin join) {
            return new JoinWriter(this, join).write();
        } else if (relation instanceof Apply apply) {
            return new JoinWriter(this, apply.join()).writeLateral(apply.arguments());
        } else if (relation instanceof PgAggregate aggregate) {
            return aggregate(aggregate);
        } else if (relation instanceof PgWindow window) {
            return window(window);
        } else if (relation instanceof PgSort sort) {
            return sort(sort);
        } else if (relation instanceof PgLimit limit) {
            return limit(limit);
        } else if (relation instanceof DistinctOn distinct) {
            return distinctOn(distinct);
        }
        return setOperation((PgSetOperation) relation);
    }

    ScalarWriter scalars(List<String> columns) {
        return new ScalarWriter(columns::get, arguments);
    }

    SqlWriter withArguments(List<String> values) {
        return new SqlWriter(aliases, values::get, borders);
    }

    /** The relation in a block whose clauses after this stage are free. Its order is kept only if it is not wrapped. */
    private Block upTo(Stage stage, RelNode relation) {
        Block block = block(relation);
        return block.stage.compareTo(stage) > 0 ? wrap(block) : block;
    }

    /** The relation as nothing but FROM and WHERE. */
    Block open(RelNode relation) {
        Block block = block(relation);
        return block.stage != Stage.FROM || !block.orderBy.isEmpty() ? wrap(block) : block;
    }

    Block wrap(Block block) {
        return subquery(block.sql(), block.columns.size());
    }

    Block subquery(String sql, int width) {
        String alias = aliases.next();
        List<String> names =
                IntStream.range(0, width).mapToObj(column -> "v" + column).toList();
        String list = width == 0 ? "" : "(" + String.join(", ", names) + ")";
        return new Block(
                "(" + sql + ") " + alias + list,
                names.stream().map(name -> alias + "." + name).toList());
    }

    static String column(TableRead table, int index, String alias) {
        String name = table.names().get(index);
        boolean byName =
                name.equals("tableoid") && Relations.types(table).get(index).oid() == PgType.REGCLASS_OID;
        return PseudoColumns.sql(name, alias)
                .orElseGet(() -> (byName ? "CAST(%s.%s AS pg_catalog.regclass)" : "%s.%s")
                        .formatted(alias, Aliases.spell(name)));
    }

    private Block table(TableRead table) {
        TableRead.Access access = table.access();
        String alias = aliases.like(access.alias());
        Block block = new Block(
                (access.table() + " " + alias + " " + access.sample()).strip(),
                IntStream.range(0, table.names().size())
                        .mapToObj(index -> column(table, index, alias))
                        .toList());
        block.computed = table.names().contains(PseudoColumns.NODE);
        access.sharding()
                .flatMap(sharded -> sharded.withoutOrphansSql(
                        alias + "." + Aliases.spell(sharded.key().name())))
                .ifPresent(block.where::add);
        return block;
    }

    private Block filter(Filter filter) {
        Block block = withSubqueriesAllowed(upTo(Stage.GROUPED, filter.getInput()), filter);
        ScalarWriter writer = scalars(block.columns);
        for (RexNode conjunct : Expressions.conjuncts(filter.getCondition())) {
            Optional<String> special = filter.getInput() instanceof TableRead table
                    ? borders.restriction(table, conjunct, writer)
                    : Optional.empty();
            (block.stage == Stage.FROM ? block.where : block.having)
                    .add(special.orElseGet(() -> writer.operand(conjunct)));
        }
        return block;
    }

    private Block project(Project project) {
        boolean computes = !project.getProjects().stream().allMatch(RexInputRef.class::isInstance);
        // A computation must not meet the rows that a limit drops, and DISTINCT ON cannot have an empty select list.
        Stage last = computes || project.getProjects().isEmpty() ? Stage.WINDOWED : Stage.LIMITED;
        Block block = withSubqueriesAllowed(upTo(last, project.getInput()), project);
        if (block.stage == Stage.GROUPED
                && block.groupBy.isEmpty()
                && Expressions.columns(project.getProjects()).isEmpty()) {
            block.groupBy = "()";
        }
        block.columns = project.getProjects().stream()
                .map(scalars(block.columns)::value)
                .toList();
        block.computed |= computes;
        if (Relations.ownBehavior(project).isVolatile()
                || block.columns.stream().anyMatch(column -> column.length() > MAX_COPIED_LENGTH)) {
            block.stage = Stage.SEALED;
        }
        return block;
    }

    /** Inside a subquery PostgreSQL recognizes neither grouped expressions nor window functions of the level around it. */
    private Block withSubqueriesAllowed(Block block, RelNode user) {
        boolean nests = Relations.expressions(user).stream()
                .anyMatch(each -> Expressions.contains(
                        each, part -> Expressions.name(part).equals("subquery")));
        return nests && block.stage != Stage.FROM ? wrap(block) : block;
    }

    private Block aggregate(PgAggregate aggregate) {
        Block block = open(aggregate.input());
        // Grouping sets tell keys apart by their spelling.
        boolean ambiguous = block.computed || Set.copyOf(block.columns).size() < block.columns.size();
        // An aggregate whose text names only columns of an outer query would belong to that query.
        boolean mayEscape = block.computed && Relations.isCorrelated(aggregate.input());
        block = mayEscape || (ambiguous && !aggregate.sets().isEmpty()) ? wrap(block) : block;
        ScalarWriter writer = scalars(block.columns);
        List<String> keys = aggregate.keys().stream().map(writer::value).toList();
        block.groupBy = aggregate.sets().isEmpty() ? String.join(", ", keys) : groupingSets(aggregate.sets(), keys);
        if (aggregate.isScalar() && aggregate.measures().isEmpty()) {
            block.groupBy = "()";
        }
        block.columns = PlanNode.concat(
                keys, aggregate.measures().stream().map(writer::write).toList());
        boolean sealed =
                !aggregate.sets().isEmpty() || Relations.ownBehavior(aggregate).isVolatile();
        block.stage = sealed ? Stage.SEALED : Stage.GROUPED;
        return block;
    }

    private static String groupingSets(List<List<Integer>> sets, List<String> keys) {
        return sets.stream()
                .map(set -> set.stream().map(keys::get).collect(Collectors.joining(", ", "(", ")")))
                .collect(Collectors.joining(", ", "GROUPING SETS (", ")"));
    }

    private Block window(PgWindow window) {
        Block block = open(window.input());
        StringJoiner over = new StringJoiner(" ");
        if (!window.partition().isEmpty()) {
            over.add("PARTITION BY " + list(window.partition(), block));
        }
        if (!window.order().isEmpty()) {
            over.add("ORDER BY " + order(window.order(), block));
        }
        ScalarWriter writer = scalars(block.columns);
        List<String> calls = window.calls().stream()
                .map(call -> "(" + writer.write(call.function()) + " OVER ("
                        + (over + " "
                                        + (call.frame().equals(Frame.DEFAULT)
                                                ? ""
                                                : call.frame().print()))
                                .strip() + "))")
                .toList();
        block.columns = PlanNode.concat(block.columns, calls);
        block.stage = Stage.WINDOWED;
        return block;
    }

    private Block sort(PgSort sort) {
        Block block = block(sort.input());
        if (block.orderBy.equals(order(sort.keys(), block))) {
            return block;
        }
        block = block.stage.compareTo(Stage.WINDOWED) > 0 ? wrap(block) : block;
        block.orderBy = order(sort.keys(), block);
        return block;
    }

    private Block limit(PgLimit limit) {
        Block block = upTo(Stage.DISTINCT, limit.input());
        ScalarWriter writer = scalars(List.of());
        Function<RexNode, String> bound = value -> PgLimit.constant(value).isPresent()
                ? Long.toString(PgLimit.constant(value).getAsLong())
                : writer.operand(value);
        StringJoiner clauses = new StringJoiner(" ");
        if (!limit.offset().equals(PgLimit.NONE)) {
            clauses.add("OFFSET " + bound.apply(limit.offset()));
        }
        if (!limit.ties().isEmpty()) {
            clauses.add("FETCH FIRST (" + bound.apply(limit.count()) + ") ROWS WITH TIES");
        } else if (!limit.count().equals(PgLimit.NONE)) {
            clauses.add("LIMIT " + bound.apply(limit.count()));
        }
        block.limit = clauses.toString();
        block.stage = Stage.LIMITED;
        return block;
    }

    private Block distinctOn(DistinctOn distinct) {
        Block block = upTo(Stage.WINDOWED, distinct.input());
        block.distinct = "DISTINCT ON (" + list(distinct.keys(), block) + ")";
        block.stage = Stage.DISTINCT;
        return block;
    }

    private Block setOperation(PgSetOperation operation) {
        String keyword = " " + operation.operator() + (operation.all() ? " ALL " : " ");
        String sql = operation.getInputs().stream()
                .map(this::block)
                .map(block -> "(" + block.sql() + ")")
                .collect(Collectors.joining(keyword));
        return subquery(sql, Relations.width(operation));
    }

    private static String list(List<Integer> columns, Block block) {
        return columns.stream().map(block.columns::get).collect(Collectors.joining(", "));
    }

    private static String order(List<SortKey> keys, Block block) {
        return keys.stream().map(key -> key.print(block.columns::get)).collect(Collectors.joining(", "));
    }
}
