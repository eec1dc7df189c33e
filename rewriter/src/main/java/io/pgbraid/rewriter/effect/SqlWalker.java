package io.pgbraid.rewriter.effect;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.effect.ChangedSettings.Lifetime;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.SortItem;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.Unknown;
import io.pgbraid.rewriter.syntax.Utility;
import io.pgbraid.rewriter.syntax.With;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Collects what the tree of one statement uses. */
final class SqlWalker {
    private final SqlText text;
    private final Uses uses;
    private final CommandUses commands;
    private int defaultKeywords;

    SqlWalker(SqlText text, Uses uses) {
        this.text = text;
        this.uses = uses;
        this.commands = new CommandUses(text, uses);
    }

    void walk(Syntax node) {
        visit(node, CommonTables.none());
    }

    /** The code in a definition, without the change of the schema that the definition itself is. */
    void walkDefinition(Syntax definition) {
        if (definition instanceof Unknown) {
            walk(definition);
        } else {
            commands.addCode(definition);
            definition.children().forEach(this::walk);
        }
    }

    /** The largest nodes that lie within the span. */
    void walkWithin(Syntax node, Span span) {
        Span own = node.span();
        if (own.from() >= span.from() && own.to() <= span.to()) {
            walk(node);
        } else if (node instanceof Unknown) {
            NameScan.add(text, new Span(Math.max(own.from(), span.from()), Math.min(own.to(), span.to())), uses);
        } else if (own.from() < span.to() && own.to() > span.from()) {

            node.children().forEach(child -> walkWithin(child, span));
        }
    }

    private void visit(Syntax node, CommonTables<With.CommonTable> visible) {
        WorkLimit.step();
        if (node instanceof Expression.Literal || (node instanceof Expression.Row row && row.isPlain())) {
            return;
        }
        if (node instanceof Statement statement) {
            visitStatement(statement, visible);
            return;
        }
        if (node instanceof Utility.Explain explain && explain.statement() instanceof Ddl.CreateTableAs fill) {
            commands.addPossibleTable(fill);
            walkDefinition(fill);
            return;
        }
        if (node instanceof Expression expression && !(node instanceof Unknown)) {
            addExpression(expression);
        } else if (node instanceof FromItem.Table table && visible.find(table).isEmpty()) {
            uses.add(new Use.Read(table.name()));
        } else if (node instanceof FromItem.Join join
                && (join.natural() || !join.using().isEmpty())) {
            uses.addOperatorsOf("join");
        } else if (node instanceof SortItem key && key.operator() != null) {
            addOperator(requireNonNull(key.operator()));
        } else {
            commands.add(node);
        }
        for (Syntax child : node.children()) {
            visit(child, visible);
        }
    }

    private void visitStatement(Statement statement, CommonTables<With.CommonTable> outer) {
        With with = statement.with();
        CommonTables<With.CommonTable> visible =
                with == null ? outer : CommonTables.visit(with, outer, (table, seen) -> visit(table.statement(), seen));
        if (statement instanceof Statement.Write write) {
            eventsOf(write).forEach(event -> uses.addWrite(write.table().name(), event));
        } else if (!((Query) statement).locking().isEmpty()) {
            uses.add("locks rows", Effect.WRITES);
            addLocks((Query) statement, List.of(), visible);
        }
        int defaultsBefore = defaultKeywords;
        for (Syntax child : statement.children()) {
            if (!(child instanceof With)) {
                visit(child, visible);
            }
        }
        if (statement instanceof Statement.Write write) {
            addDefaults(write, defaultKeywords > defaultsBefore);
        }
    }

    private void addLocks(Syntax node, List<Query.Locking> locks, CommonTables<With.CommonTable> visible) {
        if (node instanceof FromItem.Table table) {
            if (visible.find(table).isEmpty()) {
                Query.Locking.on(table, locks).forEach(lock -> uses.add(new Use.Lock(table.name(), lock.strength())));
            }
        } else if (node instanceof Query query) {
            addLocks(
                    query.body(),
                    Stream.concat(locks.stream(), query.locking().stream()).toList(),
                    visible);
        } else if (node instanceof FromItem.Derived derived) {
            addLocks(derived.query(), Query.Locking.on(derived, locks), visible);
        } else {
            node.children().stream()
                    .filter(FromItem.class::isInstance)
                    .forEach(entry -> addLocks(entry, locks, visible));
        }
    }

    private static List<Trigger.Event> eventsOf(Statement.Write write) {
        if (write instanceof Statement.Insert insert) {
            Statement.OnConflict conflict = insert.onConflict();
            return conflict == null || conflict.assignments().isEmpty()
                    ? List.of(Trigger.Event.INSERT)
                    : List.of(Trigger.Event.INSERT, Trigger.Event.UPDATE);
        }
        if (write instanceof Statement.Merge merge) {
            List<Trigger.Event> events = merge.clauses().stream()
                    .filter(clause -> clause.action() != Statement.MergeAction.NOTHING)
                    .map(clause -> Trigger.Event.valueOf(clause.action().name()))
                    .toList();
            return events.isEmpty() ? List.of(Trigger.Event.UPDATE) : events;
        }
        return List.of(write instanceof Statement.Update ? Trigger.Event.UPDATE : Trigger.Event.DELETE);
    }

    /** Only the column list of a plain INSERT proves that a default is not needed. */
    private void addDefaults(Statement.Write write, boolean namesDefault) {
        List<String> table = write.table().name();
        if (write instanceof Statement.Insert insert && !namesDefault && !overridesUserValues(insert)) {
            uses.add(new Use.Fill(
                    table,
                    insert.columns().stream().map(Statement.Target::column).collect(Collectors.toSet())));
        } else if (namesDefault || eventsOf(write).contains(Trigger.Event.INSERT)) {
            uses.add(new Use.Fill(table, Set.of()));
        }
    }

    private boolean overridesUserValues(Statement.Insert insert) {
        Span overriding = insert.overriding();
        return overriding != null && text.is(overriding.from() + 1, "user");
    }

    private void addExpression(Expression expression) {
        if (expression instanceof Expression.ColumnReference column) {
            if (column.names().size() > 1) {
                uses.add(new Use.Field(column.names().get(column.names().size() - 1)));
            }
        } else if (expression instanceof Expression.Operator operator) {
            addOperator(operator.name());
        } else if (expression instanceof Expression.FunctionCall call) {
            addCall(call);
        } else if (expression instanceof Expression.Cast cast) {
            uses.add(new Use.Conversion(cast.type().simpleName()));
        } else if (expression instanceof Expression.FieldSelection selection) {
            uses.add(new Use.Field(selection.name()));
        } else if (expression instanceof Expression.QuantifiedArray test) {
            addOperator(test.operator());
        } else if (expression instanceof Expression.QuantifiedSubquery test) {
            addOperator(test.operator());
        } else if (expression instanceof Expression.Between) {
            uses.addOperatorsOf("between");
        } else if (expression instanceof Expression.InList) {
            uses.addOperatorsOf("in");
        } else if (expression instanceof Expression.Case choice && choice.operand() != null) {
            uses.addOperatorsOf("case");
        } else if (expression instanceof Expression.Default) {
            defaultKeywords++;
        } else if (expression instanceof Expression.Special special) {
            addSpecial(special);
        }
    }

    /** @param name a symbol with any schema, or words such as "not like" */
    private void addOperator(String name) {
        if (Character.isLetter(name.charAt(name.length() - 1))) {
            Stream.of(name.split(" ")).forEach(uses::addOperatorsOf);
        } else {
            uses.add(new Use.Operator(name.substring(name.lastIndexOf('.') + 1)));
        }
    }

    /** The likes of {@code substring(a, b)} may be plain calls of a user's overload. */
    private void addSpecial(Expression.Special special) {
        if (BuiltInEffects.isTimeKeyword(special.name())) {
            uses.add("reads the time", Effect.TRANSACTION_TIME);
        } else if (special.name().equals("tablesample")) {
            uses.add("samples a table", Effect.VOLATILE, Effect.UNREPEATABLE);
        } else if (text.is(special.span().from() + 1, "(")
                && text.is(special.span().from(), special.name())) {
            uses.add(new Use.Call(List.of(special.name()), true));
        }
    }

    private void addCall(Expression.FunctionCall call) {
        List<Expression> arguments = call.arguments();
        uses.addCall(call.name(), !arguments.isEmpty());
        switch (call.simpleName()) {
            case "nullif" -> uses.addOperatorsOf("nullif");
            case "nextval", "setval" -> uses.addDraw(text, constantToken(arguments));
            case "set_config" -> uses.addSetConfig(text, constantToken(arguments), lifetime(arguments));
            default -> {}
        }
    }

    /** The token of the first argument if it is a literal or a parameter that no cast can cut short, or else -1. */
    private static int constantToken(List<Expression> arguments) {
        Expression value = arguments.isEmpty() ? null : arguments.get(0);
        while (value instanceof Expression.Cast cast && !cast.type().modified()) {
            value = cast.operand();
        }
        return value instanceof Expression.Literal || value instanceof Expression.ParameterReference
                ? value.span().from()
                : -1;
    }

    /** TRUE and FALSE are words, and so part of the fingerprint. */
    private Lifetime lifetime(List<Expression> arguments) {
        int local = arguments.size() == 3 && arguments.get(2) instanceof Expression.Literal flag
                ? flag.span().from()
                : -1;
        return text.is(local, "true")
                ? Lifetime.TRANSACTION
                : text.is(local, "false") ? Lifetime.SESSION : Lifetime.UNKNOWN;
    }
}
