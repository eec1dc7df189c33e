package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.lex.TokenKind;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;

/** The columns, constraints and keys of CREATE TABLE and CREATE INDEX, and the actions of ALTER TABLE. */
final class TableParser {
    private static final Set<String> PLAIN_ACTIONS = Keywords.words(
            "drop validate set reset cluster enable disable inherit no of not owner replica force options rename depends");
    private static final Set<String> CONSTRAINT_WORDS = Keywords.words("constraint check foreign unique primary not");

    private final Parser parser;
    private final Tokens tokens;
    private final ObjectNameParser names;

    TableParser(Parser parser) {
        this.parser = parser;
        this.tokens = parser.tokens;
        this.names = new ObjectNameParser(tokens);
    }

    Ddl create(int start, Ddl.Subject subject, Persistence persistence) {
        List<ObjectName> parents = new ArrayList<>();
        boolean declaresTypes = tokens.sees("(");
        if (tokens.accept("partition", "of")) {
            parents.add(names.name());
        } else if (!declaresTypes) {
            tokens.expect("of");
            names.name();
        }
        List<TableElement> elements = !tokens.sees("(") || tokens.accept("(", ")")
                ? List.of()
                : tokens.inParentheses(() -> tokens.list(() -> element(declaresTypes)));
        if (tokens.accept("inherits")) {
            parents.addAll(tokens.inParentheses(() -> tokens.list(names::name)));
        }
        List<Expression> partitioning = bounds();
        if (tokens.accept("partition", "by")) {
            partitioning.addAll(keys());
        }
        tokens.rest();
        return new Ddl.CreateTable(tokens.since(start), subject, persistence, elements, parents, partitioning);
    }

    /** The expressions of FOR VALUES. */
    private List<Expression> bounds() {
        List<Expression> bounds = new ArrayList<>();
        if (tokens.accept("for", "values", "with")) {
            tokens.skipParentheses();
        } else if (!tokens.accept("default") && tokens.accept("for", "values")) {
            while (tokens.acceptOneOf("in", "from", "to")) {
                bounds.addAll(parser.parenthesizedExpressions());
            }
        }
        return bounds;
    }

    /** The next list in parentheses, of an index or a partitioning. Each key's operator class and order are passed over. */
    List<Expression> keys() {
        tokens.moveTo(tokens.find("("));
        return tokens.inParentheses(() -> tokens.list(() -> tokens.attempt(
                tokens.find(","),
                () -> {
                    Expression key = parser.operands.operand();
                    tokens.rest();
                    return key;
                },
                unknown -> unknown)));
    }

    private TableElement element(boolean declaresType) {
        return tokens.attempt(
                tokens.find(","),
                () -> {
                    int start = tokens.position();
                    if (tokens.accept("like")) {
                        ObjectName table = names.name();
                        return new TableElement.Like(restSince(start), table);
                    }
                    return seesConstraint() ? tableConstraint(start) : column(start, declaresType);
                },
                unknown -> unknown);
    }

    private Span restSince(int start) {
        tokens.rest();
        return tokens.since(start);
    }

    /** EXCLUDE is not reserved, so it may name a column. */
    private boolean seesConstraint() {
        return CONSTRAINT_WORDS.contains(tokens.word())
                || tokens.sees("exclude", "(")
                || tokens.sees("exclude", "using");
    }

    private TableElement tableConstraint(int start) {
        if (tokens.accept("constraint")) {
            tokens.name();
        }
        return switch (tokens.name()) {
            case "check" -> {
                Expression condition = parser.parenthesizedExpression();
                yield new TableElement.Check(restSince(start), condition);
            }
            case "foreign" -> {
                tokens.expect("key");
                List<String> columns = keyColumns();
                tokens.expect("references");
                TableElement key = references(start, columns);
                tokens.rest();
                yield key;
            }
            case "exclude" -> {
                List<Expression> keys = keys();
                tokens.moveTo(tokens.find("where"));
                Expression where = tokens.accept("where") ? parser.parenthesizedExpression() : null;
                yield new TableElement.Exclusion(restSince(start), keys, where);
            }
            case "unique", "primary", "not" -> new TableElement.PlainConstraint(restSince(start));
            default -> throw tokens.error();
        };
    }

    private List<String> keyColumns() {
        return !tokens.sees("(")
                ? List.of()
                : tokens.parenthesized(() -> tokens.list(() -> {
                    if (tokens.kind(1).isName()) {
                        tokens.expect("period");
                    }
                    return tokens.name();
                }));
    }

    private TableElement references(int start, List<String> columns) {
        ObjectName table = names.name();
        List<String> referenced = keyColumns();
        if (tokens.accept("match")) {
            tokens.skip();
        }
        // The DEFAULT of ON DELETE SET DEFAULT is not the column's.
        while (tokens.accept("on", "delete") || tokens.accept("on", "update")) {
            tokens.acceptOneOf("set", "no");
            tokens.skip();
            tokens.skipParentheses();
        }
        return new TableElement.References(tokens.since(start), columns, table, referenced);
    }

    private TableElement column(int start, boolean declaresType) {
        String name = tokens.name();
        TypeName type = declaresType ? new TypeParser(tokens).type() : null;
        List<TableElement> constraints = constraints(name);
        return new TableElement.ColumnDefinition(tokens.since(start), name, type, constraints);
    }

    /** All that follows the type of a column or a domain. */
    List<TableElement> constraints(String column) {
        List<TableElement> constraints = new ArrayList<>();
        while (!tokens.atEnd()) {
            int start = tokens.position();
            if (tokens.accept("check")) {
                Expression condition = parser.parenthesizedExpression();
                constraints.add(new TableElement.Check(tokens.since(start), condition));
            } else if (tokens.accept("default")) {
                Expression value = defaultValue();
                constraints.add(new TableElement.DefaultValue(tokens.since(start), value));
            } else if (tokens.sees("generated", "always", "as", "(")) {
                tokens.moveTo(start + 3);
                Expression value = parser.parenthesizedExpression();
                constraints.add(new TableElement.Generated(tokens.since(start), value));
            } else if (tokens.accept("references")) {
                constraints.add(references(start, List.of(column)));
            } else if (!acceptOtherDefault()) {
                tokens.skipItem();
            }
        }
        return constraints;
    }

    /** The phrases in which no expression follows DEFAULT. */
    private boolean acceptOtherDefault() {
        return tokens.accept("generated", "by", "default")
                || tokens.accept("drop", "default")
                || tokens.accept("storage", "default")
                || tokens.accept("compression", "default")
                || tokens.accept("collate", "pg_catalog", ".", "default");
    }

    /** In {@code DEFAULT 'a' COLLATE "C"} the collation is the column's, unless it stands inside a CASE. */
    private Expression defaultValue() {
        int start = tokens.position();
        int cases = 0;
        while (!tokens.atEnd() && !tokens.sees("default") && (cases > 0 || !tokens.sees("collate"))) {
            cases += tokens.sees("case") ? 1 : tokens.sees("end") ? -1 : 0;
            tokens.skipItem();
        }
        int limit = tokens.position();
        tokens.moveTo(start);
        return tokens.upTo(limit, parser.expressions::expression);
    }

    List<TableAction> actions() {
        return tokens.list(() -> tokens.attempt(tokens.find(","), this::action, unknown -> unknown));
    }

    private TableAction action() {
        int start = tokens.position();
        if (tokens.accept("add")) {
            tokens.accept("column");
            tokens.accept("if", "not", "exists");
            TableElement element = element(true);
            return new TableAction.Add(tokens.since(start), element);
        }
        if (tokens.accept("alter")) {
            return alterColumn(start);
        }
        if (tokens.accept("attach", "partition")) {
            ObjectName partition = names.name();
            List<Expression> bounds = bounds();
            return new TableAction.Attach(tokens.since(start), partition, bounds);
        }
        if (tokens.accept("detach", "partition")) {
            ObjectName partition = names.name();
            boolean concurrently = !tokens.accept("finalize") && tokens.accept("concurrently");
            return new TableAction.Detach(tokens.since(start), partition, concurrently);
        }
        if (!PLAIN_ACTIONS.contains(tokens.word())) {
            throw tokens.error();
        }
        return new TableAction.PlainAction(restSince(start));
    }

    private TableAction alterColumn(int start) {
        tokens.accept("column");
        // The columns of an index may go by number.
        if (tokens.sees("constraint") || tokens.kind(0) == TokenKind.INTEGER) {
            return new TableAction.PlainAction(restSince(start));
        }
        String column = tokens.name();
        if (tokens.accept("type") || tokens.accept("set", "data", "type")) {
            TypeName type = new TypeParser(tokens).type();
            tokens.moveTo(tokens.find("using"));
            Expression using = tokens.accept("using") ? parser.embeddedExpression(tokens.end()) : null;
            return new TableAction.ChangeType(tokens.since(start), column, type, using);
        }
        if (tokens.accept("set", "default") || tokens.accept("set", "expression", "as")) {
            Expression value = parser.embeddedExpression(tokens.end());
            return new TableAction.SetExpression(tokens.since(start), column, value);
        }
        return new TableAction.PlainAction(restSince(start));
    }
}
