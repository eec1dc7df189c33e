package io.pgbraid.coordinator.schema;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.ServerCodeRule;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Utility;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.TableFill;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * A DO block, taken apart into the statements that change the schema and the rest. With none of the first it is
 * server-side code for the home node. Otherwise it runs on every node, and so the rest must not touch data.
 */
final class CodeBlock {
    private static final String[] SCHEMA_WORDS = {
        "create",
        "alter",
        "drop",
        "grant",
        "revoke",
        "comment",
        "security",
        "reassign",
        "import",
        "truncate",
        "analyze",
        "reindex",
        "cluster"
    };

    private final SqlText statement;
    private final Scope scope;
    private final HomeObjects homeObjects;
    private final int bodyToken;
    private final String language;
    private final SqlText body;
    private final List<SqlText> schemaStatements = new ArrayList<>();
    private final Edits withoutSchemaStatements = new Edits();
    private final Edits withVerifiers = new Edits();
    private boolean changesHomeObjects;

    CodeBlock(SqlText statement, Scope scope) {
        this.statement = statement;
        this.scope = scope;
        this.homeObjects = new HomeObjects(scope);
        Utility.Do block = (Utility.Do) Parser.parseAny(statement);
        this.bodyToken = block.body().from();
        this.language = block.languageName(statement);
        this.body = Lexer.tokenize(
                statement
                        .string(bodyToken)
                        .orElseThrow(() -> PgException.refusal(
                                "the body of a DO block cannot be spelled with byte escapes",
                                "Quote it with dollar signs.")),
                statement.standardStrings());
        for (int token = 0; token < body.size() && language.equals("plpgsql"); token++) {
            if (isAny(body, token - 1, ";", "begin", "then", "else", "loop")) {
                token = examine(new Span(token, statementEnd(token)));
            }
        }
    }

    private static boolean isAny(SqlText text, int token, String... words) {
        return Stream.of(words).anyMatch(word -> text.is(token, word));
    }

    private int statementEnd(int from) {
        int token = from;
        for (int depth = 0; token < body.size() && (depth > 0 || !body.is(token, ";")); token++) {
            depth += body.is(token, "(") ? 1 : body.is(token, ")") ? -1 : 0;
        }
        return token;
    }

    /** Returns the last token that needs no further look. */
    private int examine(Span span) {
        boolean dynamic = body.is(span.from(), "execute");
        SqlText text = Lexer.tokenize(dynamic ? dynamicText(span) : span.text(body), body.standardStrings());
        if (!isAny(text, 0, SCHEMA_WORDS)
                || isAny(text, 1, ":=", "=", ".")
                || TableFill.of(text).isPresent()) {
            return span.from();
        }
        if (homeObjects.forOthers(text).isEmpty()) {
            homeObjects.checkDefinition(text);
            changesHomeObjects = true;
        } else {
            schemaStatements.add(text);
        }
        // The arguments of a dynamic statement are still evaluated.
        withoutSchemaStatements.replace(
                dynamic ? new Span(span.from(), span.from() + 1) : span, dynamic ? "PERFORM" : "NULL");
        if (ServerObjects.maySetPassword(text)) {
            if (dynamic) {
                throw PgException.refusal(
                        "dynamic SQL cannot set a password",
                        "Send CREATE ROLE or ALTER ROLE as a statement of its own.");
            }
            withVerifiers.replace(span, ServerObjects.withVerifier(text).text());
        }
        return span.to() - 1;
    }

    /** The literal parts of an EXECUTE's text. Empty unless the text starts with one and holds a single statement. */
    private String dynamicText(Span span) {
        int first = IntStream.iterate(span.from() + 1, token -> token + 1)
                .dropWhile(token -> isAny(body, token, "format", "("))
                .findFirst()
                .orElseThrow();
        String text = IntStream.range(first, span.to())
                .filter(token -> token == first || body.is(token - 1, "||"))
                .mapToObj(token -> body.string(token).orElse("unknown"))
                .collect(Collectors.joining())
                .replaceAll("%(\\d+\\$)?[Is]", "unknown");
        return Lexer.split(text, body.standardStrings()).size() == 1 ? text : "";
    }

    boolean changesSchema() {
        return !schemaStatements.isEmpty();
    }

    boolean endsTransactions() {
        return IntStream.range(0, body.size())
                .anyMatch(token -> isAny(body, token, "commit", "rollback") && isAny(body, token + 1, ";", "and"));
    }

    List<SqlText> schemaStatements() {
        return schemaStatements;
    }

    /** Throws unless the block is right on the nodes that {@link #changesSchema} sends it to. */
    void check() {
        String rest = withoutSchemaStatements.apply(body);
        if (!changesSchema()) {
            ServerCodeRule.checkBlockOnHome(language, rest, scope);
            return;
        }
        schemaStatements.stream()
                .filter(text -> text.is(0, "truncate"))
                .forEach(text -> TableCommands.checkTruncation(text, scope, true));
        Effects effects = ServerCodeRule.ofBlock(language, rest, scope);
        Optional<String> cause = Stream.of(
                        Effect.SHARDED,
                        Effect.UNSHARDED,
                        Effect.WRITES,
                        Effect.HIDDEN_SHARDS,
                        Effect.DECLARED_SHARDS,
                        Effect.UNROUTABLE,
                        Effect.CHANGES_SCHEMA,
                        Effect.DRAWS_SEQUENCES,
                        Effect.NOTIFIES,
                        Effect.KEYED_CALL)
                .filter(effects::has)
                .map(effects::cause)
                .findFirst()
                .or(() -> Optional.of("changes a temporary object").filter(unused -> changesHomeObjects));
        if (cause.isPresent() && scope.catalog().nodes().size() > 1) {
            throw PgException.refusal(
                            "a DO block cannot both change the schema and use data",
                            "Split it in two: a block that changes the schema runs on every node.")
                    .withDetail("The block " + cause.get() + ".");
        }
    }

    /** The statement to send. */
    SqlText statement() {
        String code = withVerifiers.apply(body);
        return code.equals(body.text())
                ? statement
                : Lexer.tokenize(
                        new Edits()
                                .replace(new Span(bodyToken, bodyToken + 1), Quoting.literal(code))
                                .apply(statement),
                        statement.standardStrings());
    }
}
