package io.pgbraid.rewriter.session;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.SelectItem;
import io.pgbraid.rewriter.syntax.TypeName;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Recognizes a SELECT that does nothing but call set_config with literals and parameters. */
final class SetConfigSyntax {
    private static final List<Set<String>> ARGUMENT_TYPES =
            List.of(Set.of("text", "varchar"), Set.of("text", "varchar"), Set.of("bool"));

    /** A longer statement is parsed off the event loop, if it is long in bytes too. */
    private static final int MAX_TOKENS = 500;

    private SetConfigSyntax() {}

    /** Null for any other SELECT. */
    static @Nullable SessionCommand parse(SqlText text) {
        if (text.size() > MAX_TOKENS
                || !(Parser.parseAny(text) instanceof Query query)
                || !(query.body() instanceof QueryBody.Select select)
                || select.items().get(select.items().size() - 1).span().to() < text.size()) {
            return null;
        }
        List<SessionCommand.SetConfig.Call> calls = new ArrayList<>();
        for (SelectItem item : select.items()) {
            if (!(item.expression() instanceof Expression.FunctionCall call)
                    || !call.simpleName().equals("set_config")
                    || !(call.name().size() == 1 || call.name().get(0).equals("pg_catalog"))
                    || call.children().size() != ARGUMENT_TYPES.size()
                    || call.arguments().size() != ARGUMENT_TYPES.size()) {
                return null;
            }
            int[] tokens = IntStream.range(0, ARGUMENT_TYPES.size())
                    .map(position -> tokenOf(call.arguments().get(position), ARGUMENT_TYPES.get(position)))
                    .toArray();
            calls.add(new SessionCommand.SetConfig.Call(tokens[0], tokens[1], tokens[2]));
        }
        return new SessionCommand.SetConfig(List.copyOf(calls));
    }

    /** That of a literal or a parameter, which may be cast to one of these types, or else -1. */
    private static int tokenOf(Expression argument, Set<String> types) {
        if (argument instanceof Expression.Cast cast) {
            TypeName type = cast.type();
            boolean keepsValue =
                    type.name().size() == 1 && types.contains(type.simpleName()) && !type.modified() && !type.array();
            return keepsValue ? tokenOf(cast.operand(), types) : -1;
        }
        return argument instanceof Expression.Literal || argument instanceof Expression.ParameterReference
                ? argument.span().from()
                : -1;
    }
}
