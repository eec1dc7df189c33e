package io.pgbraid.rewriter.plpgsql;

import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.List;
import java.util.Optional;

/**
 * A piece of SQL in a body, as the statement that PostgreSQL would run for it. An expression becomes a SELECT, since
 * {@code n := count(*) FROM orders} is allowed; PERFORM becomes SELECT too; and an INTO clause is left out.
 *
 * @param span where it stands in the body
 * @param tree its spans count the tokens of {@code text}
 */
public record EmbeddedSql(Span span, SqlText text, SqlStatement tree) implements Syntax {
    static EmbeddedSql ofExpression(SqlText body, Span span) {
        return of(body, span, "SELECT " + span.text(body));
    }

    static EmbeddedSql ofStatement(SqlText body, Span span) {
        return of(body, span, span.text(body));
    }

    static EmbeddedSql of(SqlText body, Span span, String sql) {
        SqlText text = Lexer.tokenize(sql, body.standardStrings());
        return new EmbeddedSql(span, text, Parser.parseAny(text));
    }

    /** The expression that it selects, if it is one expression with no clause after it. */
    public Optional<Expression> expression() {
        return tree instanceof Query query
                        && query.body() instanceof QueryBody.Select select
                        && select.items().size() == 1
                        && select.items().get(0).span().equals(new Span(1, text.size()))
                ? Optional.of(select.items().get(0).expression())
                : Optional.empty();
    }

    /** None, since the nodes of its tree belong to another text. */
    @Override
    public List<Syntax> children() {
        return List.of();
    }
}
