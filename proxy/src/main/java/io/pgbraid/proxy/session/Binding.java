package io.pgbraid.proxy.session;

import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.coordinator.driver.RoutedStatement;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.wire.BackendEncoder;
import io.pgbraid.wire.Fields;
import java.util.List;
import java.util.stream.IntStream;

/** A request to make a portal of a statement: a Bind message, or one statement of a simple query. */
record Binding(
        String portal,
        ClientStatement statement,
        List<Parameter> parameters,
        ResultFormats formats,
        Origin origin,
        PendingParse parse) {
    enum Origin {
        EXTENDED,
        /** The only statement of a simple query. */
        SOLE,
        /** A statement of a simple query, with more to follow. */
        EARLIER,
        /** The last of several statements of a simple query. */
        LAST,
        /** The query of a DECLARE whose rows stay in the proxy. */
        CURSOR
    }

    /** For a statement that has no Parse message to answer. */
    Binding(
            String portal,
            ClientStatement statement,
            List<Parameter> parameters,
            ResultFormats formats,
            Origin origin) {
        this(portal, statement, parameters, formats, origin, PendingParse.NONE);
    }

    /** A simple query has no ParseComplete, BindComplete or NoData. */
    boolean isSimple() {
        return origin != Origin.EXTENDED;
    }

    boolean endsSimpleQuery() {
        return origin == Origin.SOLE || origin == Origin.LAST;
    }

    /** Several statements in one message form an implicit transaction block. */
    boolean hasSiblings() {
        return origin == Origin.EARLIER || origin == Origin.LAST || origin == Origin.CURSOR;
    }

    Binding with(ClientStatement other, List<Parameter> values) {
        return new Binding(portal, other, values, formats, origin, parse);
    }

    Binding overlaid(RoutedStatement routed) {
        ClientStatement overlaid = statement.overlaid(routed);
        return overlaid == statement ? this : with(overlaid, parameters);
    }

    /** Makes the checks that a node makes of a Bind. */
    void checkFits(Description description) {
        int needed = description.parameterTypes().size();
        if (isSimple() && needed > parameters.size()) {
            SqlText text = statement.text();
            int first = IntStream.range(0, text.size())
                    .filter(token -> text.kind(token) == TokenKind.PARAMETER)
                    .findFirst()
                    .orElse(0);
            PgException error =
                    new PgException(SqlState.UNDEFINED_PARAMETER, "there is no parameter " + text.text(first));
            throw ClientStatement.shifted(
                    error.with('P', Integer.toString(1 + text.text().codePointCount(0, text.start(first)))),
                    statement.textOffset());
        }
        if (parameters.size() != needed) {
            throw Fields.violation("bind message supplies " + parameters.size()
                    + " parameters, but prepared statement requires " + needed);
        }
        int given = formats.binary().size();
        if (description.returnsRows()
                && given > 1
                && given != description.columns().size()) {
            throw Fields.violation("bind message has " + given + " result formats but query has "
                    + description.columns().size() + " columns");
        }
    }

    void describeTo(Relay relay, Description description) {
        if (description.returnsRows() || !isSimple()) {
            relay.inTurn(
                    outbox -> BackendEncoder.rowDescription(outbox, description, formats, relay.charset()), () -> {});
        }
    }

    /** The error of an Execute after the one that ran a statement without rows. */
    PgException cannotBeRun() {
        return new PgException(SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, "portal \"" + portal() + "\" cannot be run");
    }
}
