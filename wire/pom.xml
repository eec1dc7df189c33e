<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 https://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.pgbraid</groupId>
    <artifactId>pgbraid</artifactId>
    <version>0.1.0-SNAPSHOT</version>
  </parent>
  <artifactId>pgbraid-wire</artifactId>
  <description>PostgreSQL's protocol and SCRAM, for both directions.</description>

  <dependencies>
    <dependency>
      <groupId>io.pgbraid</groupId>
      <artifactId>pgbraid-metadata-store</artifactId>
    </dependency>
    <dependency>
      <groupId>io.netty</groupId>
      <artifactId>netty-handler</artifactId>
    </dependency>
    <dependency>
      <groupId>com.ongres.scram</groupId>
      <artifactId>scram-client</artifactId>
    </dependency>
    <dependency>
      <groupId>ch.qos.logback</groupId>
      <artifactId>logback-classic</artifactId>
      <scope>test</scope>
    </dependency>
  </dependencies>
</project>
