package io.pgbraid.cluster.pool;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.netty.channel.Channel;
import io.pgbraid.cluster.settings.Setting;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.connect.Pulse;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.wire.FrontendEncoder;
import io.pgbraid.wire.FrontendMessage.Target;
import io.pgbraid.wire.Outbox;
import java.net.SocketAddress;
import java.nio.charset.Charset;
import java.util.ArrayDeque;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * A logged-in connection to a node. Each method sends one message and names the reply that gets its answer; any number
 * may be outstanding. Only the borrower calls, on the connection's event loop.
 */
public final class NodeConnection {
    private final Node node;
    private final Pulse pulse;
    private final Channel channel;
    private final SocketAddress address;
    private final int processId;
    private final int secret;
    private final Outbox outbox;
    private final IdleTimer idleTimer;
    private final ReplyQueue queue = new ReplyQueue();
    private final PreparedStatements statements = new PreparedStatements(this);
    private final ArrayDeque<String> spentPortals = new ArrayDeque<>(0);
    private final Map<String, String> reported;
    private final String loginUser;
    private final long openedAt = System.nanoTime();
    private long registeredAt = openedAt;
    private ConnectionOwner owner = ConnectionOwner.NOBODY;
    private long answeredAt = openedAt;
    private boolean pausedByReader;
    private boolean backlogged;
    private boolean givenUp;
    private Charset charset = UTF_8;
    private @Nullable Settings settings = Settings.NONE;
    private @Nullable CompletableFuture<Void> writable;
    private @Nullable PgException closeCause;
    private @Nullable PgException givenUpFor;
    private @Nullable StatementKey putOff;
    private char status = 'I';
    private boolean unsynced;
    private boolean spoiled;
    private boolean hasServedState;
    private int silences;
    private long names;
    private long unnamedStatement;

    NodeConnection(Node node, Pulse pulse, Channel channel, int processId, int secret, Map<String, String> reported) {
        this.node = node;
        this.pulse = pulse;
        this.channel = channel;
        this.address = channel.remoteAddress();
        this.processId = processId;
        this.secret = secret;
        this.reported = new LinkedHashMap<>(reported);
        this.loginUser = reported.getOrDefault(Settings.SESSION_USER, "");
        this.outbox = new Outbox(channel);
        this.idleTimer = new IdleTimer(this, outbox);
    }

    ReplyReader newReader() {
        return new ReplyReader(this, queue);
    }

    public Node node() {
        return node;
    }

    public int processId() {
        return processId;
    }

    int secret() {
        return secret;
    }

    Channel channel() {
        return channel;
    }

    /** It is still known after the connection has closed. */
    SocketAddress address() {
        return address;
    }

    Pulse pulse() {
        return pulse;
    }

    /** Bytes that waited in a buffer for a slow client may stem from a node that has since stopped. */
    void received() {
        silences = 0;
        if (!backlogged) {
            pulse.heard();
        }
    }

    /** How long ago the node last said that it was ready. */
    public long quietNanos() {
        return System.nanoTime() - answeredAt;
    }

    /** The node has fallen silent. A session that expects nothing of it keeps its state there, in case it returns. */
    void meetSilence() {
        if (isOpen() && (outstanding() > 0 || owner == ConnectionOwner.NOBODY)) {
            givenUp = true;
            channel.close();
        }
    }

    /** Closes it while the node owes an answer, and fails what is outstanding with this cause. */
    void giveUp(PgException cause) {
        if (isOpen()) {
            givenUp = true;
            givenUpFor = cause;
            channel.close();
        }
    }

    /** Whether it was closed because its node did not answer. What was sent before may still take effect. */
    public boolean wasGivenUp() {
        return givenUp;
    }

    /** Comes before a request, which then fails at once and is known to have had no effect. */
    public void closeIfSilent() {
        if (queue.size() == 0 && pulse.isSilent(Pulse.Patience.FULL)) {
            abandon(pulse.lost());
        }
    }

    long openedAt() {
        return openedAt;
    }

    /** By {@link System#nanoTime}, a moment at which its node knew it for this proxy's. */
    public long registeredAt() {
        return registeredAt;
    }

    NodeConnection registered() {
        registeredAt = System.nanoTime();
        return this;
    }

    ConnectionOwner owner() {
        return owner;
    }

    public void lendTo(ConnectionOwner borrower) {
        owner = borrower;
    }

    public Charset charset() {
        return charset;
    }

    /** Follows the client encoding, which the node changes only when told to. */
    public void useCharset(Charset encoding) {
        charset = encoding;
    }

    /** Null if a statement changed them in a way that the proxy did not follow. */
    public @Nullable Settings settings() {
        return settings;
    }

    public void assumeSettings(@Nullable Settings current) {
        settings = current;
    }

    /** The latest ParameterStatus values. */
    public Map<String, String> reported() {
        return Collections.unmodifiableMap(reported);
    }

    /** As of the latest ReadyForQuery. */
    public String sessionUser() {
        return reported.getOrDefault(Settings.SESSION_USER, "");
    }

    public String loginUser() {
        return loginUser;
    }

    void reported(String name, String value) {
        reported.put(name, value);
    }

    /** The transaction status of the latest ReadyForQuery. */
    public char status() {
        return status;
    }

    void ready(char transactionStatus) {
        status = transactionStatus;
        answeredAt = System.nanoTime();
        backlogged = false;
    }

    public boolean isOpen() {
        return channel.isActive();
    }

    /** Keeps it from serving anyone after its current borrower. */
    void spoil() {
        spoiled = true;
    }

    /** A session keeps state on it, perhaps a temporary table. */
    void noteSessionState() {
        hasServedState = true;
    }

    /** Once a backend has used a temporary table, its temp_buffers can never change. */
    boolean canTake(Settings wanted) {
        if (!hasServedState) {
            return true;
        }
        Optional<Setting> buffers = wanted.find(Settings.TEMP_BUFFERS);
        return buffers.isEmpty() || (settings != null && buffers.equals(settings.find(Settings.TEMP_BUFFERS)));
    }

    boolean isFitToShare() {
        return isOpen() && !spoiled && status == 'I' && !isUnsynced() && outstanding() == 0;
    }

    public int outstanding() {
        return queue.size();
    }

    /** Whether extended-protocol messages were sent since the last Sync. */
    public boolean isUnsynced() {
        return unsynced || queue.isSkipping();
    }

    /** A name for a statement or portal that this connection has never used. */
    public String newName() {
        return "pgbraid_" + ++names;
    }

    /** A number that changes whenever the node's unnamed statement is replaced or dropped. */
    public long unnamedStatement() {
        return unnamedStatement;
    }

    public void query(byte[] sql, Reply reply) {
        sendPutOff();
        unnamedStatement++;
        if (queue.add(Request.QUERY, reply)) {
            // The query ends whatever came before it, as a Sync would, unless that failed and the query is skipped.
            unsynced = false;
            FrontendEncoder.query(outbox, sql);
            idleTimer.started();
        }
    }

    public void functionCall(byte[] body, Reply reply) {
        sendPutOff();
        if (queue.add(Request.QUERY, reply)) {
            unsynced = false;
            outbox.message('F', body);
            idleTimer.started();
        }
    }

    public void parse(String name, byte[] sql, List<Integer> parameterTypes, Reply reply) {
        unnamedStatement += name.isEmpty() ? 1 : 0;
        if (expect(Request.PARSE, reply)) {
            FrontendEncoder.parse(outbox, name, sql, parameterTypes);
        }
    }

    /**
     * Sends a Parse unless the node has the statement already, and returns its name there. A failure reaches
     * the replies of the requests that follow.
     *
     * @param nodeTypes translates the key's parameter types to this node's OIDs
     */
    public String prepare(StatementKey key, UnaryOperator<List<Integer>> nodeTypes) {
        return statements.prepare(key, nodeTypes);
    }

    public void bind(String portal, String statement, List<Parameter> parameters, ResultFormats formats, Reply reply) {
        if (expect(Request.BIND, reply)) {
            FrontendEncoder.bind(outbox, portal, statement, parameters, formats);
        }
    }

    public void describe(Target target, String name, Reply reply) {
        if (expect(Request.DESCRIBE, reply)) {
            FrontendEncoder.describe(outbox, target, name);
        }
    }

    public void execute(String portal, int rowLimit, Reply reply) {
        if (expect(Request.EXECUTE, reply)) {
            FrontendEncoder.execute(outbox, portal, rowLimit);
        }
    }

    public void close(Target target, String name, Reply reply) {
        if (expect(Request.CLOSE, reply)) {
            FrontendEncoder.close(outbox, target, name);
        }
    }

    /** Closes it together with the next request, since a Close of its own would cost a round trip. */
    public void closeLater(String portal) {
        spentPortals.add(portal);
    }

    /** Runs a command that cannot fail ahead of the next request, for the same reason. A transaction must be open. */
    public void runLater(StatementKey command) {
        putOff = command;
    }

    private void sendPutOff() {
        closeIfSilent();
        StatementKey command = putOff;
        if (command != null) {
            putOff = null;
            Requests.preamble(this, command);
        }
        for (String portal = spentPortals.poll(); portal != null; portal = spentPortals.poll()) {
            unsynced = true;
            if (queue.add(Request.CLOSE, Reply.IGNORED)) {
                FrontendEncoder.close(outbox, Target.PORTAL, portal);
            }
        }
    }

    private boolean expect(Request request, Reply reply) {
        sendPutOff();
        unsynced = true;
        return queue.add(request, reply);
    }

    public void sync(Reply reply) {
        closeIfSilent();
        unsynced = false;
        if (queue.add(Request.SYNC, reply)) {
            outbox.empty('S');
            idleTimer.started();
        }
    }

    public IdleTimer idleTimer() {
        return idleTimer;
    }

    /** Gives an open transaction its full idle_in_transaction_session_timeout again. */
    void renewIdleTime() {
        if (outstanding() > 0 || isUnsynced()) {
            // An answer that nobody reads may have started the timer. Any other is seen before the next call.
            if (!channel.config().isAutoRead()) {
                idleTimer.stop();
            }
        } else if (status != 'I' && queue.add(Request.SYNC, Reply.IGNORED)) {
            outbox.empty('S');
            idleTimer.restarting();
        }
    }

    /** Returns how many calls in a row have found the node owing an answer, with no byte from it in between. */
    int countSilence() {
        silences = outstanding() > 0 && channel.config().isAutoRead() ? silences + 1 : 0;
        return silences;
    }

    /** Asks the node for the answers that it holds back until a Sync. */
    public void flush() {
        if (unsynced && queue.size() > 0) {
            outbox.empty('H');
        }
    }

    /** Sends nothing. The reply finishes in turn, and fails if a real request in its place would be skipped. */
    public void mark(Reply reply) {
        queue.add(Request.MARK, reply);
    }

    /** CopyData, CopyDone or CopyFail. */
    public void copyMessage(char type, byte[] body) {
        outbox.message(type, body);
    }

    public boolean isWritable() {
        return channel.isWritable() || !isOpen();
    }

    /** Completes when the node has taken most of what was sent, or is gone. */
    public CompletableFuture<Void> writable() {
        if (isWritable()) {
            return completedFuture(null);
        }
        if (writable == null) {
            writable = new CompletableFuture<>();
        }
        return writable;
    }

    void writabilityChanged() {
        CompletableFuture<Void> waiting = writable;
        if (waiting != null && isWritable()) {
            writable = null;
            waiting.complete(null);
        }
    }

    /** Not reading lets TCP hold the node back. What was read already is still delivered. */
    public void setReading(boolean reading) {
        pausedByReader = !reading;
        backlogged |= !reading;
        channel.config().setAutoRead(reading);
    }

    /** A client that catches up does not resume a connection that its own reader has paused. */
    public void setClientKeepsUp(boolean keepsUp) {
        backlogged |= !keepsUp;
        channel.config().setAutoRead(keepsUp && !pausedByReader);
    }

    /** The node rolls back whatever is open. */
    public void close() {
        if (isOpen() && queue.size() == 0) {
            outbox.empty('X');
            outbox.flush();
        }
        channel.close();
    }

    /** Closes the connection, and fails everything outstanding with this cause. */
    public void abandon(PgException cause) {
        if (closeCause == null && isOpen()) {
            closeCause = cause;
        }
        channel.close();
    }

    /** Whether the proxy closed it because of a failure, after which the node ran nothing more. */
    public boolean wasAbandoned() {
        return closeCause != null;
    }

    void lost(PgException error) {
        PgException cause = closeCause != null ? closeCause : Objects.requireNonNullElse(givenUpFor, error);
        owner.lost(this, cause);
        queue.lost(cause);
        writabilityChanged();
    }
}
