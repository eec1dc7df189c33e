package io.pgbraid.rewriter.route;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.List;
import java.util.Set;
import java.util.stream.IntStream;

/** Recognizes the calls of pgbraid's own functions. */
public final class AdminSyntax {
    private static final Set<String> UNQUALIFIED_FUNCTIONS = Set.of(
            "create_distributed_table", "create_reference_table", "undistribute_table", "create_distributed_function");
    private static final Set<String> QUALIFIED_FUNCTIONS = Set.of(
            "add_node",
            "drain_node",
            "remove_node",
            "move_shard",
            "split_shard",
            "rebalance",
            "verify",
            "advise",
            "guard_tables",
            "repair_misplaced_rows");

    private AdminSyntax() {}

    public static boolean namesFunction(String name) {
        return UNQUALIFIED_FUNCTIONS.contains(name) || QUALIFIED_FUNCTIONS.contains(name);
    }

    /** Such a call may be what settles a commit in doubt, so it must not wait for one. */
    public static boolean removesNode(SqlText adminStatement) {
        return IntStream.range(0, adminStatement.size())
                .anyMatch(token -> adminStatement.is(token + 1, "(")
                        && adminStatement.name(token).equals("remove_node"));
    }

    static boolean callsFunction(Syntax tree) {
        return !calls(tree).isEmpty();
    }

    /** Beside another function, such as a move, it would keep that from switching. */
    static boolean verifies(Syntax tree) {
        return calls(tree).stream()
                .filter(QUALIFIED_FUNCTIONS::contains)
                .toList()
                .equals(List.of("verify"));
    }

    private static List<String> calls(Syntax tree) {
        return tree.descendants(Expression.FunctionCall.class).stream()
                .filter(call -> UNQUALIFIED_FUNCTIONS.contains(call.simpleName())
                        || (QUALIFIED_FUNCTIONS.contains(call.simpleName())
                                && call.name().contains("pgbraid")))
                .map(Expression.FunctionCall::simpleName)
                .toList();
    }
}
