package io.pgbraid.testing;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.DataInputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/** One protocol message: its type letter and what follows its length. */
public record Message(char type, byte[] body) {
    static Message read(DataInputStream input) throws IOException {
        char type = (char) input.readUnsignedByte();
        byte[] body = new byte[input.readInt() - Integer.BYTES];
        input.readFully(body);
        return new Message(type, body);
    }

    byte[] framed() {
        return ByteBuffer.allocate(1 + Integer.BYTES + body.length)
                .put((byte) type)
                .putInt(Integer.BYTES + body.length)
                .put(body)
                .array();
    }

    /** The zero-terminated strings of a body that holds nothing else. */
    public List<String> strings() {
        return List.of(new String(body, UTF_8).split("\0"));
    }

    /** The fields of an ErrorResponse or NoticeResponse, by their letters. */
    public Map<Character, String> fields() {
        return strings().stream().collect(Collectors.toMap(field -> field.charAt(0), field -> field.substring(1)));
    }

    public boolean contains(String text) {
        return new String(body, UTF_8).contains(text);
    }

    @Override
    public String toString() {
        return type + " "
                + new String(body, UTF_8).replaceAll("\\p{Cntrl}+", " ").strip();
    }
}
