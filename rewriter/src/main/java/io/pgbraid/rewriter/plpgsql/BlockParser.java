package io.pgbraid.rewriter.plpgsql;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.plpgsql.PlStatement.Block;
import io.pgbraid.rewriter.plpgsql.PlStatement.Branch;
import io.pgbraid.rewriter.syntax.Span;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The statements that hold others: blocks, IF, CASE and loops. */
final class BlockParser {
    /** Keeps the parser, and an interpreter that follows the tree, within a thread's stack. */
    private static final int MAX_DEPTH = 250;

    private final BodyTokens tokens;
    private final ActionParser actions;
    private final RowsParser rows;
    private int depth;

    BlockParser(BodyTokens tokens) {
        this.tokens = tokens;
        this.rows = new RowsParser(tokens);
        this.actions = new ActionParser(tokens, rows);
    }

    Block outermost() {
        return block(tokens.position(), label());
    }

    private @Nullable String label() {
        if (!tokens.take("<<")) {
            return null;
        }
        String label = tokens.name();
        tokens.expect(">>");
        return label;
    }

    private void endLabel(@Nullable String label) {
        if (tokens.kind().isName() && !tokens.name().equals(label)) {
            throw new PgException(SqlState.SYNTAX_ERROR, "an end label differs from its block's label");
        }
    }

    private Block block(int start, @Nullable String label) {
        List<Declaration> declarations = new DeclarationParser(tokens).section();
        tokens.expect("begin");
        List<PlStatement> body = statements();
        List<PlStatement.Handler> handlers = new ArrayList<>();
        if (tokens.take("exception")) {
            do {
                handlers.add(handler());
            } while (tokens.sees("when"));
        }
        tokens.expect("end");
        endLabel(label);
        return new Block(tokens.since(start), label, declarations, body, handlers);
    }

    private PlStatement.Handler handler() {
        int start = tokens.position();
        tokens.expect("when");
        List<PlStatement.Condition> conditions = tokens.separated("or", actions::condition);
        tokens.expect("then");
        List<PlStatement> body = statements();
        return new PlStatement.Handler(tokens.since(start), conditions, body);
    }

    private List<PlStatement> statements() {
        if (++depth > MAX_DEPTH) {
            throw new PgException(SqlState.STATEMENT_TOO_COMPLEX, "blocks are nested too deeply");
        }
        List<PlStatement> statements = new ArrayList<>();
        while (!tokens.seesOneOf("end", "else", "when", "elsif", "elseif", "exception") || tokens.seesAssignment()) {
            statements.add(tokens.seesAssignment() ? actions.assignment() : statement());
            tokens.expect(";");
        }
        depth--;
        return statements;
    }

    private PlStatement statement() {
        int start = tokens.position();
        String label = label();
        if (tokens.seesOneOf("loop", "while", "for", "foreach")) {
            return loop(start, label);
        }
        if (label != null || tokens.seesOneOf("declare", "begin")) {
            return block(start, label);
        }
        return tokens.sees("if") ? conditional(start) : tokens.take("case") ? choice(start) : actions.action();
    }

    private PlStatement conditional(int start) {
        List<Branch> branches = new ArrayList<>();
        do {
            branches.add(branch());
        } while (tokens.seesOneOf("elsif", "elseif"));
        List<PlStatement> otherwise = tokens.take("else") ? statements() : List.of();
        tokens.expect("end", "if");
        return new PlStatement.If(tokens.since(start), branches, otherwise);
    }

    private PlStatement choice(int start) {
        EmbeddedSql operand = tokens.optionalExpression("when");
        List<Branch> branches = new ArrayList<>();
        while (tokens.sees("when")) {
            branches.add(branch());
        }
        List<PlStatement> otherwise = tokens.take("else") ? statements() : null;
        tokens.expect("end", "case");
        return new PlStatement.Case(tokens.since(start), operand, branches, otherwise);
    }

    /** From its IF, ELSIF or WHEN on. */
    private Branch branch() {
        int start = tokens.position();
        tokens.name();
        EmbeddedSql condition = tokens.expression("then");
        tokens.expect("then");
        List<PlStatement> body = statements();
        return new Branch(tokens.since(start), condition, body);
    }

    private PlStatement loop(int start, @Nullable String label) {
        Iteration iteration = iteration(tokens.position());
        tokens.expect("loop");
        List<PlStatement> body = statements();
        tokens.expect("end", "loop");
        endLabel(label);
        return new PlStatement.Loop(tokens.since(start), label, iteration, body);
    }

    private Iteration iteration(int start) {
        if (tokens.take("while")) {
            EmbeddedSql condition = tokens.expression("loop");
            return new Iteration.While(tokens.since(start), condition);
        }
        if (tokens.take("foreach")) {
            List<AssignmentTarget> targets = rows.targets();
            int slice = tokens.take("slice") ? tokens.smallInteger() : 0;
            tokens.expect("in", "array");
            EmbeddedSql array = tokens.expression("loop");
            return new Iteration.OverArray(tokens.since(start), targets, slice, array);
        }
        return tokens.take("for") ? forIteration(start) : new Iteration.Endless(tokens.since(start));
    }

    /** Only the two dots tell a loop over integers from one over a query, which may begin with a bracket too. */
    private Iteration forIteration(int start) {
        List<AssignmentTarget> targets = rows.targets();
        tokens.expect("in");
        int head = tokens.position();
        boolean reverse = tokens.take("reverse");
        Span first = tokens.until("..", "loop");
        if (!tokens.take("..")) {
            tokens.moveTo(head);
            QuerySource source = rows.ofLoop();
            return new Iteration.OverRows(tokens.since(start), targets, source);
        }
        if (targets.size() > 1) {
            throw new PgException(SqlState.SYNTAX_ERROR, "integer FOR loop must have only one target variable");
        }
        EmbeddedSql last = tokens.expression("by", "loop");
        EmbeddedSql step = tokens.take("by") ? tokens.expression("loop") : null;
        return new Iteration.OverIntegers(
                tokens.since(start),
                String.join(".", targets.get(0).name()),
                reverse,
                EmbeddedSql.ofExpression(tokens.text(), first),
                last,
                step);
    }
}
