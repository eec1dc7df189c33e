package io.pgbraid.rewriter.route;

import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import java.util.Set;
import java.util.stream.IntStream;

/** Recognizes pgbraid's own commands. */
final class AdminSyntax {
    private static final Set<String> UNQUALIFIED_FUNCTIONS = Set.of(
            "create_distributed_table", "create_reference_table", "undistribute_table", "create_distributed_function");
    private static final Set<String> QUALIFIED_FUNCTIONS = Set.of(
            "add_node", "drain_node", "remove_node", "move_shard", "split_shard", "rebalance", "verify", "advise");
    private static final Set<String> LISTINGS = Set.of(
            "nodes",
            "tables",
            "shards",
            "pools",
            "clients",
            "stats",
            "config",
            "transactions",
            "help",
            "moves",
            "queries",
            "statements");
    private static final Set<String> COMMANDS = Set.of("pause", "resume", "reload", "kill");

    private AdminSyntax() {}

    static boolean isCommand(SqlText text) {
        return text.is(0, "show")
                ? LISTINGS.contains(text.name(1)) && !text.is(2, ".")
                : COMMANDS.contains(text.name(0));
    }

    static boolean callsFunction(SqlText text) {
        for (int token = 0; token < text.size(); token++) {
            if (text.is(token + 1, "(") && text.kind(token).isName()) {
                boolean qualified =
                        text.is(token - 1, ".") && text.name(token - 2).equals("pgbraid");
                if (UNQUALIFIED_FUNCTIONS.contains(text.name(token))
                        || (qualified && QUALIFIED_FUNCTIONS.contains(text.name(token)))) {
                    return true;
                }
            }
        }
        return false;
    }

    /** Beside another function, such as a move, it would keep that from switching. */
    static boolean verifies(SqlText text) {
        return IntStream.range(0, text.size())
                .filter(token -> text.is(token + 1, "(") && QUALIFIED_FUNCTIONS.contains(text.name(token)))
                .mapToObj(text::name)
                .toList()
                .equals(List.of("verify"));
    }
}
