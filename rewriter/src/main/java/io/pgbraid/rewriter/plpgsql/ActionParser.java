package io.pgbraid.rewriter.plpgsql;

import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.plpgsql.PlStatement.Level;
import java.util.ArrayList;
import java.util.List;

/** The statements that hold no others. Each method stops before the semicolon. */
final class ActionParser {
    private final BodyTokens tokens;
    private final RowsParser rows;

    ActionParser(BodyTokens tokens, RowsParser rows) {
        this.tokens = tokens;
        this.rows = rows;
    }

    PlStatement action() {
        int start = tokens.position();
        String word = tokens.keyword();
        tokens.moveTo(start + 1);
        return switch (word) {
            case "exit", "continue" -> jump(start, word);
            case "return" -> returning(start);
            case "raise" -> raise(start);
            case "assert" -> assertion(start);
            case "get" -> diagnostics(start);
            case "commit", "rollback" -> transactionEnd(start, word);
            case "null" -> new PlStatement.Nothing(tokens.since(start));
            case "execute" -> rows.execute(start);
            case "open" -> rows.open(start);
            case "fetch" -> rows.fetch(start);
            case "move" -> rows.move(start);
            case "close" -> {
                List<String> cursor = tokens.variable();
                yield new PlStatement.Close(tokens.since(start), cursor);
            }
            case "perform" -> {
                EmbeddedSql query = EmbeddedSql.ofExpression(tokens.text(), tokens.restOfStatement());
                yield new PlStatement.Perform(tokens.since(start), query);
            }
            default -> {
                tokens.moveTo(start);
                yield rows.command();
            }
        };
    }

    PlStatement assignment() {
        int start = tokens.position();
        List<String> name = tokens.variable();
        List<AssignmentTarget.Step> steps = new ArrayList<>();
        while (tokens.seesOneOf("[", ".")) {
            steps.add(tokens.take(".") ? new AssignmentTarget.Field(tokens.name()) : subscript());
        }
        AssignmentTarget target = new AssignmentTarget(tokens.since(start), name, steps);
        tokens.expectAssignmentSign();
        EmbeddedSql value = tokens.expression(";");
        return new PlStatement.Assign(tokens.since(start), target, value);
    }

    private AssignmentTarget.Step subscript() {
        tokens.expect("[");
        EmbeddedSql lower = tokens.sees(":") ? null : tokens.expression(":", "]");
        if (lower != null && tokens.take("]")) {
            return new AssignmentTarget.Element(lower);
        }
        tokens.expect(":");
        EmbeddedSql upper = tokens.optionalExpression("]");
        tokens.expect("]");
        return new AssignmentTarget.Slice(lower, upper);
    }

    private PlStatement jump(int start, String word) {
        String label = tokens.seesOneOf("when", ";") ? null : tokens.name();
        EmbeddedSql condition = tokens.take("when") ? tokens.expression(";") : null;
        return word.equals("exit")
                ? new PlStatement.Exit(tokens.since(start), label, condition)
                : new PlStatement.Continue(tokens.since(start), label, condition);
    }

    /** In {@code RETURN next.id}, the word is a variable. */
    private PlStatement returning(int start) {
        boolean keyword = tokens.afterVariable() == tokens.position() + 1;
        if (keyword && tokens.take("query")) {
            QuerySource source = rows.source(";");
            return new PlStatement.ReturnQuery(tokens.since(start), source);
        }
        boolean next = keyword && tokens.take("next");
        EmbeddedSql value = tokens.optionalExpression(";");
        return next
                ? new PlStatement.ReturnNext(tokens.since(start), value)
                : new PlStatement.Return(tokens.since(start), value);
    }

    private PlStatement raise(int start) {
        Level level = tokens.takeConstant(Level.values()).orElse(Level.EXCEPTION);
        String format = tokens.kind() == TokenKind.STRING ? tokens.string() : null;
        PlStatement.Condition condition = format != null || tokens.seesOneOf("using", ";") ? null : condition();
        List<EmbeddedSql> arguments = format != null && tokens.take(",")
                ? tokens.separated(",", () -> tokens.expression(",", "using", ";"))
                : List.of();
        List<PlStatement.RaiseOption> options = tokens.take("using") ? tokens.separated(",", this::option) : List.of();
        return new PlStatement.Raise(tokens.since(start), level, condition, format, arguments, options);
    }

    PlStatement.Condition condition() {
        return tokens.take("sqlstate")
                ? new PlStatement.StateCondition(tokens.string())
                : new PlStatement.NamedCondition(tokens.name());
    }

    private PlStatement.RaiseOption option() {
        int start = tokens.position();
        String name = tokens.name();
        tokens.expectAssignmentSign();
        EmbeddedSql value = tokens.expression(",", ";");
        return new PlStatement.RaiseOption(tokens.since(start), name, value);
    }

    private PlStatement assertion(int start) {
        EmbeddedSql condition = tokens.expression(",", ";");
        EmbeddedSql message = tokens.take(",") ? tokens.expression(";") : null;
        return new PlStatement.Assert(tokens.since(start), condition, message);
    }

    private PlStatement diagnostics(int start) {
        boolean stacked = !tokens.take("current") && tokens.take("stacked");
        tokens.expect("diagnostics");
        List<PlStatement.Diagnostic> items = tokens.separated(",", () -> {
            AssignmentTarget target = rows.target();
            tokens.expectAssignmentSign();
            String item = tokens.name();
            return new PlStatement.Diagnostic(tokens.since(target.span().from()), target, item);
        });
        return new PlStatement.GetDiagnostics(tokens.since(start), stacked, items);
    }

    private PlStatement transactionEnd(int start, String word) {
        boolean chain = !tokens.take("and", "no", "chain") && tokens.take("and", "chain");
        return word.equals("commit")
                ? new PlStatement.Commit(tokens.since(start), chain)
                : new PlStatement.Rollback(tokens.since(start), chain);
    }
}
