package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.locate.Pin;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.writeplan.KeyedStatement;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.Slot;
import io.pgbraid.rewriter.writeplan.StatementBuilder;
import io.pgbraid.rewriter.writeplan.StatementTemplate;
import io.pgbraid.rewriter.writeplan.TargetNodes;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import io.pgbraid.rewriter.writeplan.WritePlan;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.stream.IntStream;

/**
 * A write plan in the making: its slots, the preparations that wait for their step, and its assumptions. While text is
 * being rewritten, a slot stands in it as a parameter whose number follows the client's.
 */
final class PlanBuilder {
    private static final int MAX_PARAMETERS = 65_535;

    /** The tokens of {@code pg_catalog.unnest(}. */
    private static final int BEFORE_LINES = 4;

    private final Scope scope;
    private final WriteArguments arguments;
    private final int given;
    private final List<Slot> slots;
    private final Set<Slot> addedParameters = new HashSet<>();
    private final List<WritePlan.Assumption> assumptions = new ArrayList<>();
    private final Map<SqlText, KeyedStatement> keyTexts = new IdentityHashMap<>();
    private List<Preparation> pending = new ArrayList<>();
    private int results;

    /** @param literals the slots that the statement's text already has */
    PlanBuilder(Scope scope, WriteArguments arguments, List<Slot> literals) {
        this.scope = scope;
        this.arguments = arguments;
        this.given = arguments.parameters().size();
        this.slots = new ArrayList<>(literals);
    }

    Scope scope() {
        return scope;
    }

    TargetNodes home() {
        return new TargetNodes.Fixed(List.of(scope.catalog().home()));
    }

    SqlText tokenize(String sql) {
        return Lexer.tokenize(sql, scope.standardStrings());
    }

    /** A number for a slot that a step fills. */
    int nextResult() {
        return ++results;
    }

    /** The text that stands for the slot. */
    String spell(Slot slot) {
        slots.add(slot);
        if (slot.isParameter() && addedParameters.add(slot) && given + addedParameters.size() > MAX_PARAMETERS) {
            throw new PgException(
                            SqlState.PROGRAM_LIMIT_EXCEEDED, "the statement needs too many parameters and subqueries")
                    .withHint("Split it into several statements.");
        }
        String parameter = "$" + (given + slots.size());
        return slot instanceof Slot.Rows ? "pg_catalog.unnest(" + parameter + ")" : parameter;
    }

    StatementTemplate template(String sql) {
        SqlText text = tokenize(sql);
        return template(text, new Span(0, text.size()), 0, sql.length());
    }

    StatementTemplate template(SqlText text, Span span) {
        return template(text, span, text.start(span.from()), text.end(span.to() - 1));
    }

    private StatementTemplate template(SqlText text, Span span, int start, int end) {
        WorkLimit.step();
        if (span.to() - span.from() == 1 && text.parameterNumber(span.from()) <= 0) {
            return StatementTemplate.of(text.text().substring(start, end));
        }
        List<String> pieces = new ArrayList<>();
        List<Slot> found = new ArrayList<>();
        List<Integer> parameters = new ArrayList<>();
        int copied = start;
        for (int token = span.from(); token < span.to(); token++) {
            int number = text.parameterNumber(token);
            if (number > given) {
                Slot slot = slots.get(number - given - 1);
                boolean call = slot instanceof Slot.Rows;
                pieces.add(text.text().substring(copied, text.start(call ? token - BEFORE_LINES : token)));
                found.add(slot);
                copied = text.end(call ? token + 1 : token);
            } else if (number > 0) {
                parameters.add(number);
            }
        }
        pieces.add(text.text().substring(copied, end));
        return new StatementTemplate(List.copyOf(pieces), List.copyOf(found), List.copyOf(parameters));
    }

    /** The statement as the home node can describe it now. */
    NodeQuery beforeRunning(String sql) {
        return StatementBuilder.beforeRunning(template(sql), arguments);
    }

    KeyedStatement keyText(SqlText text) {
        return keyTexts.computeIfAbsent(text, absent -> {
            Map<Integer, Slot> used = new HashMap<>();
            IntStream.range(0, text.size())
                    .map(text::parameterNumber)
                    .filter(number -> number > given)
                    .forEach(number -> used.put(number, slots.get(number - given - 1)));
            return new KeyedStatement(text, used);
        });
    }

    /** The nodes of a sharded table that hold the rows of these keys, or all if there is no pin. */
    TargetNodes nodesOf(Placement.Sharded table, Optional<Pin> pin, ParsedSql parsed) {
        return pin.<TargetNodes>map(keys -> new TargetNodes.Pruned(keyText(parsed.text()), keys))
                .orElseGet(() -> new TargetNodes.Fixed(table.map().nodes()));
    }

    /**
     * Answers for the execution at hand, and limits the plan to those with the same answer. The plan keeps the question,
     * which therefore must refer to no planner.
     */
    boolean assume(Predicate<WriteArguments> question) {
        return assume(question, false);
    }

    /** The same for a condition on the role's privileges, which a node evaluates. */
    boolean assumePrivileges(String condition) {
        return assume(given -> given.hasPrivileges(condition), true);
    }

    private boolean assume(Predicate<WriteArguments> question, boolean asksNode) {
        boolean answer = question.test(arguments);
        assumptions.add(new WritePlan.Assumption(question, answer, asksNode));
        return answer;
    }

    /** Asks a node about the role's privileges, only to refuse: a plan does not depend on the answer. */
    boolean holdsNow(String condition) {
        return arguments.hasPrivileges(condition);
    }

    /** The route of the execution at hand. */
    Route route(TargetNodes.Routed statement) {
        return statement.route(arguments);
    }

    /** It will run before the step that is being planned, and after those that were added earlier. */
    void add(Preparation preparation) {
        pending.add(preparation);
    }

    /** The step that the planning returns, after all that it has added. */
    WriteStep prepared(Supplier<WriteStep> planning) {
        List<Preparation> outer = pending;
        pending = new ArrayList<>();
        try {
            WriteStep step = planning.get();
            if (step instanceof WriteStep.Prepared inner) {
                pending.addAll(inner.preparations());
                step = inner.step();
            }
            return pending.isEmpty() ? step : new WriteStep.Prepared(List.copyOf(pending), step);
        } finally {
            pending = outer;
        }
    }

    WritePlan finish(WriteStep root) {
        return new WritePlan(root, List.copyOf(assumptions));
    }
}
