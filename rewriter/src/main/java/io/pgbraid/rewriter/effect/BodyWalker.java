package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.plpgsql.Declaration;
import io.pgbraid.rewriter.plpgsql.EmbeddedSql;
import io.pgbraid.rewriter.plpgsql.PlStatement;
import io.pgbraid.rewriter.plpgsql.QuerySource;
import io.pgbraid.rewriter.plpgsql.RoutineBody;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.Unknown;
import io.pgbraid.rewriter.syntax.Utility;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.IntStream;

/** Collects what a routine or a DO block uses, with the dynamic SQL and the DO blocks that are plain to see in it. */
final class BodyWalker {
    /** Each level of text within text is lexed again. */
    private static final int MAX_NESTING = 8;

    /** The statements that can do only what their names tell, even if the rest of them is not understood. */
    private static final Set<String> DATA_WORDS =
            Set.of("select", "with", "values", "table", "(", "insert", "update", "delete", "merge", "call");

    private static final Set<String> TIMEOUT_CONDITIONS =
            Set.of("others", "lock_not_available", "55P03", "object_not_in_prerequisite_state", "55000");

    private final RoutineBody body;
    private final Uses uses;
    private final Predicate<PlStatement> leftOut;
    private final int nesting;
    private final List<EmbeddedSql> computedTexts = new ArrayList<>();

    private BodyWalker(RoutineBody body, Uses uses, Predicate<PlStatement> leftOut, int nesting) {
        this.body = body;
        this.uses = uses;
        this.leftOut = leftOut;
        this.nesting = nesting;
    }

    static Uses usesOf(String language, String source, boolean standardStrings) {
        Uses uses = new Uses(Uses.Literals.FIXED);
        addCode(language, Lexer.tokenize(source, standardStrings), uses, 0);
        return uses;
    }

    /** @param leftOut the commands that do not count, although the expressions that build them do */
    static Uses usesOf(RoutineBody body, Predicate<PlStatement> leftOut) {
        Uses uses = new Uses(Uses.Literals.FIXED);
        new BodyWalker(body, uses, leftOut, 0).walk();
        return uses;
    }

    private static void addCode(String language, SqlText source, Uses uses, int nesting) {
        if (!language.equals("sql") && !language.equals("plpgsql")) {
            UnreadableCode.add(
                    "is written in " + language + ", a language that pgbraid cannot read", source.text(), uses);
            uses.add("may catch errors", Effect.CATCHES_TIMEOUTS);
        } else if (nesting > MAX_NESTING) {
            UnreadableCode.add("nests code too deeply for pgbraid to read", source.text(), uses);
        } else {
            try {
                RoutineBody body = language.equals("sql") ? RoutineBody.ofSql(source) : RoutineBody.ofPlpgsql(source);
                new BodyWalker(body, uses, statement -> false, nesting).walk();
            } catch (PgException unreadable) {
                UnreadableCode.add(
                        "has a body that pgbraid cannot read (" + unreadable.getMessage() + ")", source.text(), uses);
            }
        }
    }

    private void walk() {
        visit(body.block());
        if (!computedTexts.isEmpty()) {
            UnreadableCode.addDynamicSql(body.text().text(), uses);
            Set<String> plain = DynamicSql.variablesWithoutDdl(body.block().descendants());
            if (!computedTexts.stream().allMatch(command -> DynamicSql.isEvidentlyNoDdl(command, plain))) {
                uses.add("runs dynamic SQL that may be DDL", Effect.UNKNOWN_COMMAND);
            }
        }
    }

    private void visit(Syntax node) {
        if (node instanceof PlStatement statement && leftOut.test(statement)) {
            if (statement instanceof PlStatement.Execute execute) {
                execute.source().children().forEach(this::visit);
            }
            return;
        }
        if (node instanceof EmbeddedSql sql) {
            addSql(sql);
        } else if (node instanceof QuerySource.Dynamic dynamic) {
            DynamicSql.exactText(dynamic.text())
                    .ifPresentOrElse(sql -> addNested("sql", sql), () -> computedTexts.add(dynamic.text()));
        } else if (node instanceof PlStatement.Commit || node instanceof PlStatement.Rollback) {
            uses.add("ends its transaction", Effect.ENDS_TRANSACTIONS);
        } else if (node instanceof PlStatement.Handler handler && catchesTimeouts(handler)) {
            uses.add("catches errors", Effect.CATCHES_TIMEOUTS);
        } else if (node instanceof Declaration.Variable variable
                && variable.type().form() == Declaration.TypeForm.NAMED) {
            List<String> type = variable.type().name();
            uses.add(new Use.Conversion(type.get(type.size() - 1)));
        }
        node.children().forEach(this::visit);
    }

    private boolean catchesTimeouts(PlStatement.Handler handler) {
        int end = handler.body().isEmpty()
                ? handler.span().to()
                : handler.body().get(0).span().from();
        return IntStream.range(handler.span().from(), end)
                .anyMatch(token -> TIMEOUT_CONDITIONS.contains(
                        body.text().string(token).orElse(body.text().name(token))));
    }

    private void addSql(EmbeddedSql sql) {
        if (sql.tree() instanceof Utility.Do block) {
            block.code(sql.text())
                    .ifPresentOrElse(
                            code -> addNested(block.languageName(sql.text()), code), () -> addUnknownCommand(sql));
        } else if (sql.tree() instanceof Unknown unknown && !DATA_WORDS.contains(unknown.firstWord())) {
            addUnknownCommand(sql);
        }
        new SqlWalker(sql.text(), uses).walk(sql.tree());
    }

    private void addUnknownCommand(EmbeddedSql sql) {
        String cause = "runs a command that pgbraid cannot read";
        uses.add(cause, Effect.UNKNOWN_COMMAND);
        UnreadableCode.add(cause, sql.text().text(), uses);
    }

    private void addNested(String language, String source) {
        addCode(language, Lexer.tokenize(source, body.text().standardStrings()), uses, nesting + 1);
    }
}
