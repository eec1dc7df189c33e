package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.plpgsql.AssignmentTarget;
import io.pgbraid.rewriter.plpgsql.Declaration;
import io.pgbraid.rewriter.plpgsql.EmbeddedSql;
import io.pgbraid.rewriter.plpgsql.PlStatement;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Keywords;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.ArrayDeque;
import java.util.Collections;
import java.util.Deque;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Reads the text that a PL/pgSQL EXECUTE runs, as far as it is plain to see. */
public final class DynamicSql {
    private static final Pattern QUOTED_VALUE = Pattern.compile("%(\\d+\\$)?L");
    private static final Pattern PLACEHOLDER = Pattern.compile("%%|%(?:(\\d{1,3})\\$)?([IsL])");
    private static final String UNKNOWN = "unknown";
    private static final Set<String> NO_DDL = Set.of(
            "select",
            "with",
            "values",
            "table",
            "insert",
            "update",
            "delete",
            "merge",
            "copy",
            "truncate",
            "analyze",
            "refresh",
            "lock",
            "set",
            "reset",
            "notify",
            "comment");

    private DynamicSql() {}

    /** A lone literal, or a format whose arguments all become literals, which are given as empty ones. */
    static Optional<String> exactText(EmbeddedSql command) {
        return command.expression()
                .flatMap(expression -> literal(expression, command.text())
                        .or(() -> format(expression, command.text()).filter(sql -> sql.indexOf('%') < 0)));
    }

    /**
     * The text with the word "unknown" for each part that is computed. So {@code 'DROP TABLE ' || name} gives
     * {@code DROP TABLE unknown}.
     */
    public static String outline(EmbeddedSql command) {
        return outline(command, variable -> Optional.empty());
    }

    /** @param variables gives the text of those that are known, by their names */
    static String outline(EmbeddedSql command, Function<String, Optional<String>> variables) {
        return command.expression()
                .map(whole -> outline(whole, command.text(), variables))
                .orElse("");
    }

    private static String outline(Expression whole, SqlText text, Function<String, Optional<String>> variables) {
        return parts(whole).stream()
                .map(part -> literal(part, text)
                        .or(() -> computed(part, text, variables))
                        .orElse(UNKNOWN))
                .collect(Collectors.joining());
    }

    private static Optional<String> computed(
            Expression part, SqlText text, Function<String, Optional<String>> variables) {
        if (part instanceof Expression.ColumnReference variable
                && variable.names().size() == 1) {
            return variables.apply(variable.names().get(0));
        }
        if (!(part instanceof Expression.FunctionCall call)
                || !NameResolver.mayBeBuiltIn(call.name())
                || call.arguments().isEmpty()) {
            return Optional.empty();
        }
        List<String> arguments = call.arguments().stream()
                .map(argument -> outline(argument, text, variables))
                .toList();
        return switch (call.simpleName()) {
            case "quote_ident" -> Optional.of(quoted(arguments.get(0)));
            case "format" -> Optional.of(formatted(arguments));
            default -> Optional.empty();
        };
    }

    /** Each %L gives an empty literal. */
    private static String formatted(List<String> arguments) {
        StringBuilder sql = new StringBuilder();
        Matcher gap = PLACEHOLDER.matcher(arguments.get(0));
        int position = 0;
        while (gap.find()) {
            String value = "%";
            if (gap.group(2) != null) {
                position = gap.group(1) == null ? position + 1 : Integer.parseInt(gap.group(1));
                value = position > 0 && position < arguments.size() ? arguments.get(position) : UNKNOWN;
                value = gap.group(2).equals("L") ? "''" : gap.group(2).equals("I") ? quoted(value) : value;
            }
            gap.appendReplacement(sql, Matcher.quoteReplacement(value));
        }
        return gap.appendTail(sql).toString();
    }

    /** A plain name stays bare, since it may be only a part of one, as in {@code %I_log}. */
    private static String quoted(String name) {
        return name.matches("[a-z_][a-z0-9_]*") && !Keywords.needsQuotes(name) ? name : Quoting.name(name);
    }

    /** Whether a name in an {@link #outline} may stand for this one. */
    public static boolean mayMean(String outlined, String name) {
        return name.matches(
                Stream.of(outlined.split(UNKNOWN, -1)).map(Pattern::quote).collect(Collectors.joining(".*")));
    }

    /** Whether this name in an {@link #outline} may stand for any other. */
    public static boolean mayBeComputed(String name) {
        return name.contains(UNKNOWN);
    }

    /** The variables of a body that are only ever given texts which begin with a literal command that is no DDL. */
    static Set<String> variablesWithoutDdl(List<Syntax> body) {
        Set<String> declared = new HashSet<>();
        Set<String> given = new HashSet<>();
        Set<String> doubtful = new HashSet<>();
        Set<Syntax> checked = Collections.newSetFromMap(new IdentityHashMap<>());
        for (Syntax node : body) {
            if (node instanceof Declaration.Variable variable) {
                declared.add(variable.name());
                EmbeddedSql initial = variable.initial();
                if (initial != null) {
                    (beginsNoDdl(initial) ? given : doubtful).add(variable.name());
                }
            } else if (node instanceof PlStatement.Assign assign && keepsOutDdl(assign)) {
                given.addAll(assign.target().name());
                checked.add(assign.target());
            } else if (node instanceof AssignmentTarget target && !checked.contains(target)) {
                doubtful.addAll(target.name());
            } else if (node instanceof Declaration.Alias alias) {
                doubtful.addAll(alias.original());
                doubtful.add(alias.name());
            }
        }
        given.retainAll(declared);
        given.removeAll(doubtful);
        return given;
    }

    /** Appending to the variable leaves its beginning as it was. */
    private static boolean keepsOutDdl(PlStatement.Assign assign) {
        return beginsNoDdl(assign.value())
                || firstPart(assign.value()).orElse(null) instanceof Expression.ColumnReference first
                        && first.names().equals(assign.target().name());
    }

    /** Whether the text begins with a literal command that is no DDL, or with one of these variables. */
    static boolean isEvidentlyNoDdl(EmbeddedSql command, Set<String> variablesWithoutDdl) {
        return command.expression().orElse(null) instanceof Expression.ColumnReference variable
                ? variable.names().size() == 1
                        && variablesWithoutDdl.contains(variable.names().get(0))
                : beginsNoDdl(command);
    }

    private static boolean beginsNoDdl(EmbeddedSql command) {
        SqlText start = Lexer.tokenize(firstPart(command)
                .flatMap(part -> literal(part, command.text()).or(() -> format(part, command.text())))
                .orElse(""));
        int word = 0;
        while (start.is(word, "(")) {
            word++;
        }
        boolean temporary = start.is(word, "create") && (start.is(word + 1, "temp") || start.is(word + 1, "temporary"));
        int semicolon = start.text().indexOf(';');
        return (temporary || NO_DDL.contains(start.name(word)))
                && start.end(word) < start.text().length()
                && (semicolon < 0 || start.text().substring(semicolon + 1).isBlank());
    }

    private static Optional<Expression> firstPart(EmbeddedSql command) {
        return command.expression().map(whole -> parts(whole).get(0));
    }

    /** The operands of {@code a || b || c}. */
    private static List<Expression> parts(Expression whole) {
        Deque<Expression> parts = new ArrayDeque<>();
        Expression rest = whole;
        while (rest instanceof Expression.Operator joint
                && joint.name().equals("||")
                && joint.operands().size() == 2) {
            parts.addFirst(joint.operands().get(1));
            rest = joint.operands().get(0);
        }
        parts.addFirst(rest);
        return List.copyOf(parts);
    }

    private static Optional<String> literal(Expression expression, SqlText text) {
        return expression instanceof Expression.Literal
                ? text.string(expression.span().from())
                : Optional.empty();
    }

    private static Optional<String> format(Expression expression, SqlText text) {
        return expression instanceof Expression.FunctionCall call
                        && call.simpleName().equals("format")
                        && NameResolver.mayBeBuiltIn(call.name())
                        && !call.arguments().isEmpty()
                ? literal(call.arguments().get(0), text)
                        .map(format -> QUOTED_VALUE.matcher(format).replaceAll("''"))
                : Optional.empty();
    }
}
