package io.pgbraid.rewriter.plpgsql;

import io.pgbraid.rewriter.lex.SqlText;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * The code of a function, a procedure or a DO block. Spans count the tokens of its text. Unlike a statement's tree, this
 * one holds the values of literals, since it is never shared between texts.
 *
 * @param options the lines such as {@code #variable_conflict use_column}, by their first word
 * @param block for a body in SQL, one that only lists the statements
 */
public record RoutineBody(SqlText text, Map<String, String> options, PlStatement.Block block) {
    /**
     * Reads PL/pgSQL in linear time. It resolves no variable, and so accepts some text that PostgreSQL rejects. It
     * throws a PgException: 42601, or 54001 for deep nesting.
     */
    public static RoutineBody ofPlpgsql(SqlText text) {
        BodyTokens tokens = new BodyTokens(text);
        Map<String, String> options = new LinkedHashMap<>();
        while (tokens.take("#")) {
            options.put(tokens.name(), tokens.name());
        }
        PlStatement.Block block = new BlockParser(tokens).outermost();
        tokens.take(";");
        if (!tokens.atEnd()) {
            throw tokens.error();
        }
        return new RoutineBody(text, options, block);
    }

    /** Reads statements separated by semicolons, {@code BEGIN ATOMIC ... END}, or {@code RETURN expression}. */
    public static RoutineBody ofSql(SqlText text) {
        BodyTokens tokens = new BodyTokens(text);
        boolean atomic = tokens.take("begin", "atomic");
        List<PlStatement> statements = new ArrayList<>();
        while (!tokens.atEnd() && !(atomic && tokens.take("end"))) {
            int start = tokens.position();
            if (tokens.take("return")) {
                EmbeddedSql value = EmbeddedSql.ofExpression(text, tokens.restOfStatement());
                statements.add(new PlStatement.Return(tokens.since(start), value));
            } else if (!tokens.take(";")) {
                EmbeddedSql command = EmbeddedSql.ofStatement(text, tokens.restOfStatement());
                statements.add(new PlStatement.Command(tokens.since(start), command, null));
            }
        }
        return new RoutineBody(
                text, Map.of(), new PlStatement.Block(tokens.since(0), null, List.of(), statements, List.of()));
    }
}
