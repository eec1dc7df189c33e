package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;

/**
 * One {@code WHERE CURRENT OF} in a statement.
 *
 * @param table the one that is written; empty if the catalog does not know it
 */
public record CurrentOf(String cursor, Optional<Relation> table) {
    /** None for a statement that cannot be parsed, whose error the home node reports. */
    public static List<CurrentOf> in(SqlText text, Scope scope) {
        if (IntStream.range(0, text.size()).noneMatch(token -> text.matches(token, "where", "current", "of"))) {
            return List.of();
        }
        List<CurrentOf> found = new ArrayList<>();
        try {
            for (Statement.Write write : Parser.parse(text).descendants(Statement.Write.class)) {
                for (Syntax clause : write.children()) {
                    if (clause instanceof Expression.Special special
                            && special.name().equals("current of")) {
                        found.add(new CurrentOf(
                                text.name(special.span().to() - 1),
                                NameResolver.relation(write.table().name(), scope)));
                    }
                }
            }
        } catch (PgException unreadable) {
            return List.of();
        }
        return found;
    }
}
