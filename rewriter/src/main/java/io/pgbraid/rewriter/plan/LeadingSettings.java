package io.pgbraid.rewriter.plan;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.effect.CommonTables;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.SelectItem;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.With;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * Finds the calls of set_config that a query makes before it reads its tables, as in {@code WITH s AS MATERIALIZED
 * (SELECT set_config('app.tenant', $1, true)) SELECT (SELECT ...) FROM s}. A plan evaluates such a call on one node, and
 * opens all scans at once. So every node makes these calls first. Their arguments are constants, so making them again
 * changes nothing.
 */
final class LeadingSettings {
    private final Query query;
    private final List<Expression.FunctionCall> calls = new ArrayList<>();

    private LeadingSettings(Query query) {
        this.query = query;
    }

    /** A SELECT of those calls. Throws if a WITH query makes a setting that the scans may need and would not get. */
    static Optional<String> of(Query query, SqlText text, Scope scope) {
        if (callsOf("set_config", query).findAny().isEmpty()) {
            return Optional.empty();
        }
        LeadingSettings settings = new LeadingSettings(query);
        settings.collect(query, CommonTables.none());
        settings.refuseOthers(scope, text);
        return settings.calls.stream()
                .map(call -> call.span().text(text))
                .reduce((first, second) -> first + ", " + second)
                .map(list -> "SELECT " + list);
    }

    private record Common(With.CommonTable table, CommonTables<Common> visible) {}

    private static boolean isCallOf(String function, Syntax node) {
        return node instanceof Expression.FunctionCall call
                && call.simpleName().equals(function)
                && NameResolver.mayBeBuiltIn(call.name());
    }

    private static Stream<Syntax> callsOf(String function, Syntax within) {
        return within.descendants().stream().filter(node -> isCallOf(function, node));
    }

    private void collect(Query part, CommonTables<Common> outer) {
        WorkLimit.step();
        With with = part.with();
        CommonTables<Common> visible = with == null || with.recursive() ? outer : outer.declare(with, Common::new);
        if (!(part.body() instanceof QueryBody.Select select)) {
            return;
        }
        select.from().forEach(item -> collect(item, visible));
        if (select.from().isEmpty() && select.where() == null && select.having() == null && part.limit() == null) {
            // An item before a call may read the old value.
            select.items().stream()
                    .map(SelectItem::expression)
                    .takeWhile(item -> isConstantCall(item) || isConstant(item))
                    .forEach(this::add);
        }
    }

    private void collect(FromItem item, CommonTables<Common> visible) {
        if (item instanceof FromItem.Table table) {
            visible.find(table).ifPresent(common -> {
                if (common.table.statement() instanceof Query inner) {
                    collect(inner, common.visible);
                }
            });
        } else if (item instanceof FromItem.Derived derived) {
            collect(derived.query(), visible);
        } else if (item instanceof FromItem.Join join) {
            collect(join.left(), visible);
            collect(join.right(), visible);
        } else {
            ((FromItem.Functions) item).calls().forEach(this::add);
        }
    }

    private void add(Expression expression) {
        if (isConstantCall(expression) && !calls.contains(expression)) {
            calls.add((Expression.FunctionCall) expression);
        }
    }

    private static boolean isConstantCall(Expression expression) {
        return isCallOf("set_config", expression)
                && expression.children().stream().allMatch(LeadingSettings::isConstant);
    }

    private static boolean isConstant(Syntax value) {
        return value.descendants().stream()
                .allMatch(part -> part instanceof Expression.Literal
                        || part instanceof Expression.ParameterReference
                        || part instanceof Expression.Cast
                        || part instanceof Expression.Operator);
    }

    private void refuseOthers(Scope scope, SqlText text) {
        for (With.CommonTable table : query.descendants(With.CommonTable.class)) {
            if (callsOf("set_config", table).allMatch(calls::contains)) {
                continue;
            }
            boolean isRead = callsOf("current_setting", query).count()
                            > callsOf("current_setting", table).count()
                    || new EffectAnalyzer(scope)
                            .ofTree(text, query).relations().stream().anyMatch(Relation::rowSecurity);
            if (isRead) {
                throw PgException.refusal(
                        "a setting that WITH query \"" + table.name()
                                + "\" computes cannot reach the scans of other nodes",
                        "Call set_config in a statement of its own, or with constants in a WITH query that FROM names.");
            }
        }
    }
}
