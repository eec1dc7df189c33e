package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.key.KeyValue;
import io.pgbraid.rewriter.locate.RowConstructors;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.With;
import io.pgbraid.rewriter.write.AssignmentCast;
import io.pgbraid.rewriter.write.Defaults;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.HomeDefaults;
import io.pgbraid.rewriter.write.InputOrder;
import io.pgbraid.rewriter.write.InsertForms;
import io.pgbraid.rewriter.write.Insertion;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.writeplan.Generated;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.RoutedValues;
import io.pgbraid.rewriter.writeplan.Slot;
import io.pgbraid.rewriter.writeplan.StatementTemplate;
import io.pgbraid.rewriter.writeplan.TargetNodes;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Plans INSERT ... VALUES into a sharded table, in time linear in the length of the list. */
final class ValuesPlanner {
    /** What the plan and its run hold for a row beyond its tree, and for each default that they fill in. */
    private static final long ROW_BYTES = 200;

    private static final long FILLED_CELL_BYTES = 150;
    private final PlanBuilder plan;
    private final ResultTypes types;
    private final SubplanExtractor subplans;
    private final ModifyPlanner modify;

    ValuesPlanner(PlanBuilder plan, ResultTypes types, SubplanExtractor subplans, ModifyPlanner modify) {
        this.plan = plan;
        this.types = types;
        this.subplans = subplans;
        this.modify = modify;
    }

    WriteStep plan(ParsedSql original, Placement.Sharded table) {
        ParsedSql spelled = withDefaults(original);
        ParsedSql parsed = readsNothing(spelled) ? spelled : subplans.forOwners(spelled);
        Insertion insertion = insertionOf(original, parsed, true);
        Preparation.RouteValues routing = route(
                parsed,
                insertion,
                parsed.write().returning() != null && rowsOf(parsed).size() > 1);
        WriteStep.Modify insert = modify.insert(
                parsed,
                insertion.readingFrom(plan.spell(routing.result())),
                new TargetNodes.OwnersOf(routing.result(), table),
                routing.notesPlaces());
        NodeId home = parsed.scope().catalog().home();
        if (insert.awayFromHome().isPresent()
                && plan.assume(arguments ->
                        !new RoutedValues(routing, arguments).knownOwners().allMatch(home::equals))) {
            throw insert.awayFromHome().orElseThrow();
        }
        return insert;
    }

    /** Routes the rows of an INSERT that is part of a larger statement, and returns its text from INSERT on. */
    String routed(ParsedSql original, boolean notesPlaces) {
        ParsedSql parsed = withDefaults(original);
        Insertion insertion = insertionOf(original, parsed, false);
        Span body = ParsedSql.bodyOf(parsed.tree());
        Edits edits = insertion.readingFrom(
                plan.spell(route(parsed, insertion, notesPlaces).result()));
        if (notesPlaces) {
            edits.addAll(parsed.returningFirst(InputOrder.NOTED));
        }
        edits.replace(new Span(0, body.from()), "")
                .replace(new Span(body.to(), parsed.text().size()), "");
        return edits.apply(parsed.text()) + "\n";
    }

    /** Defaults that stand among the cells, or that a cell's currval could depend on, are evaluated with the cells. */
    private static ParsedSql withDefaults(ParsedSql insert) {
        boolean spelled = insert.effects().has(Effect.NEEDS_HOME)
                || ((Statement.Insert) insert.tree()).source() == null
                || !(insert.tree().descendants(Expression.Default.class).isEmpty() || generatesKeywords(insert));
        return spelled ? HomeDefaults.spelledOut(insert) : insert;
    }

    /** Its one query is its VALUES, and no view checks the rows, so there is no subplan to look for. */
    private static boolean readsNothing(ParsedSql insert) {
        return insert.tree().with() == null
                && !insert.target().orElseThrow().isView()
                && !insert.effects().has(Effect.KEYED_CALL)
                && insert.tree().descendants(Query.class).size() == 1;
    }

    /** Whether each DEFAULT can stay as it is written, which spares a long list a second parse. */
    private static boolean generatesKeywords(ParsedSql insert) {
        List<Expression.Row> rows = rowsOf(insert);
        Statement.OnConflict conflict = ((Statement.Insert) insert.tree()).onConflict();
        return rows.size() > 1
                && (conflict == null
                        || conflict.descendants(Expression.Default.class).isEmpty())
                && rows.stream().noneMatch(RowConstructors::hasStar)
                && new GeneratedCells(
                                insert,
                                new Insertion(insert, rows.get(0).fields().size()),
                                rows)
                        .isComplete();
    }

    /** None for DEFAULT VALUES. */
    private static List<Expression.Row> rowsOf(ParsedSql insert) {
        return Defaults.plainValues((Statement.Insert) insert.tree())
                .map(QueryBody.Values::rows)
                .orElse(List.of());
    }

    private Insertion insertionOf(ParsedSql original, ParsedSql parsed, boolean alone) {
        List<Expression.Row> rows = rowsOf(parsed);
        if (rows.stream().anyMatch(RowConstructors::hasStar)) {
            throw InsertForms.hiddenPositions();
        }
        Insertion insertion = new Insertion(parsed, rows.get(0).fields().size());
        WriteTarget target = parsed.target().orElseThrow();
        List<String> sent = insertion.names(target);
        int given = rowsOf(original).stream()
                .findFirst()
                .map(row -> row.fields().size())
                .orElse(0);
        FilledColumns.providePrivilege(plan, parsed, sent.subList(0, given), sent, alone);
        return insertion;
    }

    private Preparation.RouteValues route(ParsedSql parsed, Insertion insertion, boolean notesPlaces) {
        Preparation.RouteValues routing = routing(parsed, insertion, notesPlaces);
        int keyType = insertion.columns().get(insertion.keyPosition()).type();
        if (!types.isExact(keyType) && plan.assume(arguments -> new RoutedValues(routing, arguments).homeCells() > 0)) {
            types.requireExact(keyType);
        }
        plan.add(routing);
        return routing;
    }

    private Preparation.RouteValues routing(ParsedSql parsed, Insertion insertion, boolean notesPlaces) {
        List<Expression.Row> given = rowsOf(parsed);
        int key = insertion.keyPosition();

        int filled = insertion.columns().size() - given.get(0).fields().size();
        WorkLimit.claim(given.size() * (ROW_BYTES + FILLED_CELL_BYTES * filled));
        GeneratedCells generated = new GeneratedCells(parsed, insertion, given);
        List<Preparation.ValuesRow> rows = given.stream()
                .map(row -> row(parsed, row.fields(), key, generated))
                .toList();
        Map<Integer, AssignmentCast> casts = new HashMap<>();
        casts.put(
                key,
                AssignmentCast.to(insertion.columns().get(key), parsed.scope().catalog()));
        rows.stream()
                .flatMap(row -> row.onHome().stream())
                .distinct()
                .filter(position -> !insertion.fillsPart(position))
                .forEach(position ->
                        casts.put(position, types.castTo(insertion.columns().get(position))));
        // PostgreSQL computes a lone row in the order of the table's columns.
        List<Integer> order = IntStream.range(0, given.get(0).fields().size())
                .boxed()
                .sorted(Comparator.comparingInt(position ->
                        rows.size() == 1 ? insertion.columns().get(position).number() : position))
                .toList();
        With with = parsed.tree().with();
        return new Preparation.RouteValues(
                new Slot.Values(plan.nextResult()),
                parsed.target().orElseThrow().table().sharding().orElseThrow(),
                plan.keyText(parsed.text()),
                rows,
                insertion.columns().size(),
                key,
                Map.copyOf(casts),
                order,
                generated.defaults().isEmpty() ? defaults(insertion, rows.size()) : Optional.empty(),
                generated.summary(),
                plan.template(with == null ? "" : parsed.sql(with)),
                cellsWrite(parsed, given, rows, key),
                notesPlaces);
    }

    private Preparation.ValuesRow row(ParsedSql parsed, List<Expression> cells, int key, GeneratedCells generated) {
        List<StatementTemplate> templates = new ArrayList<>(cells.size());
        cells.forEach(cell -> templates.add(plan.template(parsed.text(), cell.span())));
        Map<Integer, Generated> made = generated.in(cells);
        Set<Integer> onHome = generated.isComplete()
                ? Set.of()
                : IntStream.range(0, cells.size())
                        .filter(position -> position != key && generated.needsHome(cells.get(position)))
                        .boxed()
                        .collect(Collectors.toUnmodifiableSet());
        return new Preparation.ValuesRow(
                templates,
                key < cells.size() ? KeyValue.of(cells.get(key), plan.scope()) : Optional.empty(),
                onHome,
                made);
    }

    /** A draw from a sequence alone needs no part in a two-phase commit. */
    private static boolean cellsWrite(
            ParsedSql parsed, List<Expression.Row> given, List<Preparation.ValuesRow> rows, int key) {

        List<Syntax> evaluated =
                new ArrayList<>(Stream.ofNullable(parsed.tree().with()).toList());
        for (int place = 0; place < rows.size(); place++) {
            List<Expression> cells = given.get(place).fields();
            rows.get(place).onHome().forEach(position -> evaluated.add(cells.get(position)));
            if (key < cells.size()
                    && rows.get(place).key().isEmpty()
                    && !rows.get(place).generated().containsKey(key)) {
                evaluated.add(cells.get(key));
            }
        }
        return evaluated.stream().anyMatch(part -> parsed.effectsOf(part).has(Effect.WRITES));
    }

    private Optional<WriteStep.RunOnNode> defaults(Insertion insertion, int rows) {
        if (insertion.defaults().isEmpty()) {
            return Optional.empty();
        }
        String sql = HomeDefaults.query(insertion.defaults(), rows);
        boolean writes =
                new EffectAnalyzer(plan.scope()).ofStatement(plan.tokenize(sql)).has(Effect.WRITES);
        return Optional.of(new WriteStep.RunOnNode(plan.home(), plan.template(sql), writes));
    }
}
