package io.pgbraid.coordinator.schema;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.DynamicSql;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.ServerCodeRule;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.plpgsql.PlStatement;
import io.pgbraid.rewriter.plpgsql.RoutineBody;
import io.pgbraid.rewriter.route.StatementKind;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Utility;
import io.pgbraid.rewriter.write.Edits;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A DO block, taken apart into the statements that change the schema and the rest. With none of the first it is
 * server-side code for the home node. Otherwise it runs on every node, and so the rest must not touch data.
 */
final class CodeBlock {
    private final SqlText statement;
    private final Scope scope;
    private final HomeObjects homeObjects;
    private final Utility.Do block;
    private final String code;

    /** Null if the code is in another language, or does not parse. */
    private @Nullable RoutineBody body;

    private @Nullable PgException syntaxError;
    private final List<SqlText> schemaStatements = new ArrayList<>();
    private final Set<PlStatement> schemaCommands = Collections.newSetFromMap(new IdentityHashMap<>());
    private final Edits withVerifiers = new Edits();
    private boolean changesHomeObjects;

    CodeBlock(SqlText statement, Utility.Do block, Scope scope) {
        this.statement = statement;
        this.scope = scope;
        this.homeObjects = new HomeObjects(scope);
        this.block = block;
        this.code = block.code(statement)
                .orElseThrow(() -> PgException.refusal(
                        "the body of a DO block cannot be spelled with byte escapes", "Quote it with dollar signs."));
        try {
            if (block.languageName(statement).equals("plpgsql")) {
                body = RoutineBody.ofPlpgsql(Lexer.tokenize(code, statement.standardStrings()));
            }
        } catch (PgException unreadable) {
            syntaxError = unreadable;
        }
        statements().forEach(this::examine);
    }

    /** In the order of the text, since a statement may use the temporary table that an earlier one made. */
    private Stream<PlStatement> statements() {
        return Stream.ofNullable(body)
                .flatMap(code -> code.block().descendants(PlStatement.class).stream())
                .sorted(Comparator.comparingInt(next -> next.span().from()));
    }

    private void examine(PlStatement next) {
        if (next instanceof PlStatement.Command command) {
            examine(command, command.statement().text(), command.statement().tree());
        } else if (next instanceof PlStatement.Execute execute) {
            List<SqlText> outline =
                    Lexer.split(DynamicSql.outline(execute.source().text()), statement.standardStrings());
            if (outline.size() == 1) {
                examine(execute, outline.get(0), Parser.parseAny(outline.get(0)));
            }
        }
    }

    private void examine(PlStatement command, SqlText text, SqlStatement tree) {
        if (StatementKind.of(tree, text) != StatementKind.SCHEMA
                || tree instanceof Utility.Lock
                || tree instanceof Utility.Do
                || (tree instanceof Utility.Maintenance maintenance
                        && maintenance.operation() == Utility.Maintenance.Operation.CHECKPOINT)) {
            return;
        }
        schemaCommands.add(command);
        if (homeObjects.forOthers(text).isEmpty()) {
            homeObjects.checkDefinition(text);
            changesHomeObjects = true;
        } else {
            schemaStatements.add(text);
        }
        if (ServerObjects.maySetPassword(text)) {
            if (command instanceof PlStatement.Execute) {
                throw PgException.refusal(
                        "dynamic SQL cannot set a password",
                        "Send CREATE ROLE or ALTER ROLE as a statement of its own.");
            }
            withVerifiers.replace(
                    command.span(), ServerObjects.withVerifier(text).text());
        }
    }

    boolean changesSchema() {
        return !schemaStatements.isEmpty();
    }

    boolean endsTransactions() {
        return statements()
                .anyMatch(next -> next instanceof PlStatement.Commit || next instanceof PlStatement.Rollback);
    }

    List<SqlText> schemaStatements() {
        return schemaStatements;
    }

    /** Throws unless the block is right on the nodes that {@link #changesSchema} sends it to. */
    void check() {
        Effects effects = body == null
                ? ServerCodeRule.ofBlock(block.languageName(statement), code, scope)
                : ServerCodeRule.ofBlock(body, schemaCommands::contains, scope);
        if (!changesSchema()) {
            try {
                ServerCodeRule.checkBlockOnHome(effects, scope);
            } catch (PgException refusal) {
                throw syntaxError == null ? refusal : syntaxError;
            }
            return;
        }
        schemaStatements.stream()
                .filter(text -> text.is(0, "truncate"))
                .forEach(text -> TableCommands.checkTruncation(text, scope, true));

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
        if (body == null || withVerifiers.isEmpty()) {
            return statement;
        }
        String edited = Quoting.literal(withVerifiers.apply(body.text()));
        return Lexer.tokenize(new Edits().replace(block.body(), edited).apply(statement), statement.standardStrings());
    }
}
