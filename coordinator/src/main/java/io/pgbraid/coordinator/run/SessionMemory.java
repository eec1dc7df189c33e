package io.pgbraid.coordinator.run;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.budget.Charge;
import io.pgbraid.rewriter.budget.StatementBudget;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Counts what one session's statements hold against the {@link StatementBudget}. A message has one charge for its bytes, text
 * and tokens, and a statement another for its trees and plans. A small one has neither. Use it on the session's event loop.
 */
public final class SessionMemory {
    /** A longer message makes a long statement. */
    public static final int LONG_MESSAGE_BYTES = 32 * 1024;

    /** A message up to this size is counted only if the session keeps it. */
    public static final int SMALL_MESSAGE_BYTES = 2048;

    /** The message, the string, its part for one statement, the fingerprint, and the bytes that go to a node. */
    private static final int TEXT_COPIES = 5;

    /** Outside Latin-1, Java takes two bytes for each character of a string. */
    private static final int WIDE_TEXT_COPIES = 8;

    /** A tree, a plan, and the statements that the plan sends. */
    private static final int PLAN_BYTES_PER_TOKEN = 56;

    private static final int PLAN_COPIES = 2;
    private static final long SMALL_PLAN_BYTES = 64 * 1024;
    private static final long MAX_UNANSWERED_BYTES = 1 << 20;
    private static final int SMALL_SETTINGS = 16 * 1024;

    private final StatementBudget budget;
    private final AtomicLong held = new AtomicLong();

    /** Those of earlier messages, which the replies that a node still owes may refer to. */
    private final List<Charge> unanswered = new ArrayList<>(0);

    private long unansweredBytes;
    private @Nullable Charge arriving;
    private @Nullable Charge message;
    private @Nullable Charge plans;
    private @Nullable Charge bound;
    private @Nullable Charge settings;

    public SessionMemory(StatementBudget budget) {
        this.budget = budget;
    }

    private Charge newCharge() {
        return new Charge(budget, held);
    }

    /** The next message has this size, and needs so many bytes by now. A refusal frees what it had. */
    public void arriving(long size, long bytes) {
        Charge charge = arriving != null ? arriving : newCharge();
        arriving = charge;
        try {
            (size > LONG_MESSAGE_BYTES ? charge.markLong() : charge).requireRoomFor(2 * size);
            charge.reach(bytes);
        } catch (PgException refusal) {
            arriving = release(charge);
            throw refusal;
        }
    }

    /** @param answered whether nodes have answered all earlier messages */
    public void nextMessage(boolean answered) {
        if (message != null) {
            unanswered.add(message);
            unansweredBytes += message.bytes();
        }
        if (answered && !unanswered.isEmpty()) {
            unanswered.forEach(Charge::release);
            unanswered.clear();
            unansweredBytes = 0;
        }
        message = arriving;
        arriving = null;
    }

    /** Whether a pipeline holds so much that it should wait for its node. */
    public boolean isAhead() {
        return unansweredBytes > MAX_UNANSWERED_BYTES;
    }

    /**
     * Throws if the message was cancelled.
     *
     * @param prepared the charge of the statement, if an earlier message has brought it
     */
    public void nextStatement(@Nullable Charge prepared) {
        plans = release(plans);
        bound = prepared;
        if (message != null) {
            message.throwIfStopped();
        }
    }

    /** The part of a message that has arrived stays counted. */
    public void endRequest() {
        Charge next = arriving;
        arriving = null;
        nextMessage(true);
        nextStatement(null);
        arriving = next;
    }

    /** Null for a small message. */
    public @Nullable Charge message() {
        return message;
    }

    /** Counts a message that the session will keep, even a small one. */
    public void keepMessage() {
        message = message != null ? message : newCharge();
        message.reach(SMALL_MESSAGE_BYTES);
    }

    /** What a text takes once it is decoded, apart from its tokens. */
    public static long textBytes(byte[] sql) {
        for (byte code : sql) {
            if (code < 0) {
                return (long) WIDE_TEXT_COPIES * sql.length;
            }
        }
        return (long) TEXT_COPIES * sql.length;
    }

    /** For a prepared statement whose message was not counted. The caller holds the result. */
    public Charge chargeFor(byte[] sql, SqlText text) {
        Charge charge = newCharge();
        (sql.length > LONG_MESSAGE_BYTES ? charge.markLong() : charge).reach(textBytes(sql) + text.tokenBytes());
        return charge;
    }

    /** That of the current statement's trees and plans. */
    public Charge plans() {
        if (plans == null) {
            plans = newCharge();
        }
        return plans;
    }

    /** Call for a statement that the proxy will take apart or rewrite, on whichever thread and however often. */
    public void expectTree(SqlText text, List<Parameter> parameters) {
        long size = text.text().length();
        for (int index = 0; index < parameters.size(); index++) {
            byte[] value = parameters.get(index).value();
            size += value == null ? 0 : value.length;
        }
        long bytes = PLAN_COPIES * size + (long) PLAN_BYTES_PER_TOKEN * text.size();
        if (bytes > SMALL_PLAN_BYTES) {
            (size > LONG_MESSAGE_BYTES ? plans().markLong() : plans()).reach(bytes);
        }
    }

    /** Throws unless the session may keep settings of so many characters. */
    public void keepSettings(int characters) {
        settings = release(settings);
        if (characters > SMALL_SETTINGS) {
            settings = newCharge().markLong();
            settings.reach((long) WIDE_TEXT_COPIES * characters);
        }
    }

    /** The charges of the statement that is being bound, for its portal to release. */
    public List<Charge> holdForPortal() {
        return message == null && plans == null && bound == null
                ? List.of()
                : Stream.of(message, plans, bound)
                        .filter(Objects::nonNull)
                        .map(Charge::hold)
                        .toList();
    }

    /** Ends the work that workers do for the current statement. */
    public void stop(PgException cause) {
        if (message != null) {
            message.stop(cause);
        }
        if (plans != null) {
            plans.stop(cause);
        }
    }

    public void close() {
        endRequest();
        arriving = release(arriving);
        settings = release(settings);
    }

    private static @Nullable Charge release(@Nullable Charge charge) {
        if (charge != null) {
            charge.release();
        }
        return null;
    }
}
