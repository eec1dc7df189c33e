package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.locate.RoutineCalls;
import io.pgbraid.rewriter.plan.LiftedLiterals;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.write.Defaults;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.writeplan.Slot;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Deque;
import java.util.List;
import java.util.stream.Stream;

/**
 * A write with slots in place of the literals that cannot change its plan, so that one plan serves all of their values.
 * Nodes get each literal back as it was written. Those that decide the type of a subplan's column stay in the text.
 */
final class LiteralSlots {
    private final String sql;
    private final List<Slot> slots = new ArrayList<>();

    /** @param tokens as {@link #candidates} gave them for the statement's fingerprint */
    LiteralSlots(WriteRequest request, BitSet tokens) {
        SqlText text = request.statement();
        int given = request.parameters().size();
        StringBuilder lifted = new StringBuilder();
        int copied = 0;
        for (int token = 0; token < text.size(); token++) {
            if (text.parameterNumber(token) > given) {
                throw new PgException(SqlState.UNDEFINED_PARAMETER, "there is no parameter " + text.text(token));
            }
            if (tokens.get(token)) {
                slots.add(new Slot.Literal(token));
                lifted.append(text.text(), copied, text.start(token))
                        .append(touchesWord(text, token - 1, token - 1) ? " $" : "$")
                        .append(given + slots.size())
                        .append(touchesWord(text, token, token + 1) ? " " : "");
                copied = text.end(token);
            }
        }
        sql = slots.isEmpty()
                ? text.text()
                : lifted.append(text.text(), copied, text.text().length()).toString();
    }

    /** In {@code THEN'a'END}, a parameter would become part of its neighbours. */
    private static boolean touchesWord(SqlText text, int first, int word) {
        return text.kind(word) == TokenKind.WORD && text.end(first) == text.start(first + 1);
    }

    /** The tokens that may be lifted in all statements of this one's fingerprint and scope. */
    static BitSet candidates(ParsedSql parsed) {
        BitSet tokens = new BitSet();
        for (Statement statement : parsed.tree().descendants(Statement.class)) {
            if (statement instanceof Query query) {
                tokens.or(LiftedLiterals.candidates(query));
            } else {
                storedOrCompared((Statement.Write) statement).forEach(part -> collect(part, parsed.scope(), tokens));
            }
        }
        SqlText text = parsed.text();
        tokens.stream()
                .filter(token -> !text.kind(token).isLiteral() || text.is(token + 1, "uescape"))
                .boxed()
                .toList()
                .forEach(tokens::clear);
        return tokens;
    }

    /** A MERGE has none, because its planner compares the text of two expressions. */
    private static Stream<Syntax> storedOrCompared(Statement.Write write) {
        if (write instanceof Statement.Insert insert) {
            return Stream.concat(
                    Defaults.plainValues(insert).stream(),
                    Stream.ofNullable(insert.onConflict()).flatMap(conflict -> conflict.assignments().stream()));
        }
        if (write instanceof Statement.Update update) {
            return Stream.concat(update.assignments().stream(), Stream.ofNullable(update.where()));
        }
        return write instanceof Statement.Delete delete ? Stream.ofNullable(delete.where()) : Stream.of();
    }

    private static void collect(Syntax root, Scope scope, BitSet tokens) {
        Deque<Syntax> pending = new ArrayDeque<>(List.of(root));
        while (!pending.isEmpty()) {
            WorkLimit.step();
            Syntax node = pending.pop();
            if (node instanceof Expression.Literal) {
                tokens.set(node.span().from());
            } else if (!keepsLiterals(node, scope)) {
                pending.addAll(node.children());
            }
        }
    }

    /**
     * The grammar takes no parameter in {@code date '2026-01-01'} or {@code interval '1' day}. The keys in a CASE under
     * a cast are read only from literals, a distribution argument is described, and a sequence is looked up.
     */
    private static boolean keepsLiterals(Syntax node, Scope scope) {
        return node instanceof Query
                || node instanceof Expression.Special
                || (node instanceof Expression.Cast cast
                        && (cast.operand().span().to() == cast.span().to()
                                || cast.operand() instanceof Expression.Case))
                || (node instanceof Expression.FunctionCall call
                        && (GeneratorCalls.namesSequence(call)
                                || !RoutineCalls.keyArguments(call, scope).isEmpty()));
    }

    String sql() {
        return sql;
    }

    /** In the order of their numbers, which follow those of the client's parameters. */
    List<Slot> slots() {
        return slots;
    }
}
